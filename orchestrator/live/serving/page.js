"use strict";

const POLL_MS = 250, PATIENCE_MS = 5000, KEPT_SAMPLES = 3000;
const TANK_FLOOR = 200, FULL_HEIGHT = 140, LITRES_PER_MINUTE = 60000;

const one = selector => document.querySelector(selector);
const all = selector => [...document.querySelectorAll(selector)];
const layout = JSON.parse(one("#layout").textContent);
const plots = all(".trend");
const forms = new Map(all("[data-control]").map(form => [form.dataset.control, form]));
let lastSample = 0;
// A state that was asked for before the last action would flick its switch back.
let actions = 0, unanswered = 0;

const shown = (value, form) => value === null ? null : value * form.scale + form.offset;
const short = number => String(Number(number.toPrecision(6)));

function clock(seconds) {
  const whole = Math.max(0, Math.floor(seconds)), two = number => String(number).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

async function send(control, form) {
  const input = form.querySelector("input"), note = form.querySelector("output");
  const value = control.is_switch ? input.checked : (input.valueAsNumber - control.offset) / control.scale;
  actions++;
  unanswered++;
  try {
    const reply = await fetch("set", {
      method: "POST",
      headers: {"Content-Type": "application/json"},
      body: JSON.stringify({[control.name]: value}),
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    note.value = reply.ok ? "" : await reply.text();
    input.classList.remove("edited");
  } catch {
    note.value = "The rig does not answer.";
  }
  actions++;
  unanswered--;
}

function wire(control) {
  const form = forms.get(control.name), input = form.querySelector("input");
  form.addEventListener(control.is_switch ? "change" : "submit", event => {
    event.preventDefault();
    send(control, form);
  });
  if (control.is_switch) return;
  if (control.low !== null) input.min = short(shown(control.low, control));
  if (control.high !== null) input.max = short(shown(control.high, control));
  input.addEventListener("input", () => input.classList.add("edited"));
  input.addEventListener("keydown", event => event.key === "Escape" && input.classList.remove("edited"));
}

function showControls(state) {
  layout.controls.forEach((control, index) => {
    const form = forms.get(control.name), input = form.querySelector("input"), value = state.settings[index];
    form.classList.toggle("acting", state.acting.includes(control.fault));
    if (control.is_switch) input.checked = value !== 0;
    else if (!input.classList.contains("edited")) {
      const text = short(shown(value, control));
      if (input.value !== text) input.value = text;
    }
  });
}

function showList(list, lines) {
  if (list.textContent === lines.join("")) return;
  list.replaceChildren(...lines.map(textContent => Object.assign(document.createElement("li"), {textContent})));
}

function showAlarms(state) {
  all("[data-alarm]").forEach((lamp, index) => lamp.classList.toggle("on", state.values[layout.alarms[index].at] !== 0));
  showList(one("#events"), state.events.map(([time, text]) => `${Number(time.toFixed(3))} s  ${text}`));
}

function showRig(state) {
  const each = (key, show) => all(`[data-${key}]`).forEach(part => show(part, state.values[layout.rig[part.dataset[key]]]));
  each("percent", (part, value) => part.textContent = `${(100 * value).toFixed(1)} %`);
  each("celsius", (part, value) => part.textContent = `${(value - 273.15).toFixed(1)} °C`);
  each("turns", (part, value) => part.classList.toggle("on", value !== 0));
  each("level", (part, value) => {
    part.setAttribute("y", TANK_FLOOR - FULL_HEIGHT * value);
    part.setAttribute("height", Math.max(0, FULL_HEIGHT * value));
  });
  each("leak", (part, value) => {
    part.classList.toggle("on", value > 0);
    part.querySelector("text").textContent = `${(LITRES_PER_MINUTE * value).toFixed(1)} l/min`;
  });
}

function showSequencer(state) {
  const value = name => state.values[layout.sequencer[name]], left = name => clock(value(name) - state.time);
  one("#sequencer").textContent = `Sequencer: step ${value("step_number")} of ${value("step_count")}, ` +
    `${left("step_end")} left in the step, ${left("sequence_end")} in the sequence`;
}

function extendTrends(samples) {
  if (!samples.length) return;
  lastSample = samples.at(-1)[0];
  layout.trends.forEach(({lines}, index) => {
    const x = lines.map(() => samples.map(sample => sample[1]));
    const y = lines.map(line => samples.map(sample => shown(sample[2][line.at], line)));
    Plotly.extendTraces(plots[index], {x, y}, [...lines.keys()], KEPT_SAMPLES);
  });
}

function showStatus(text, running, healthy = running) {
  one("#status").textContent = text;
  one("#status").className = `lamp ${healthy ? "good" : "on"}`;
  document.body.classList.toggle("lost", !running);
}

async function poll() {
  const asked = actions;
  let state;
  try {
    const reply = await fetch(`state?after=${lastSample}`, {signal: AbortSignal.timeout(PATIENCE_MS)});
    if (reply.ok) state = await reply.json();
    else showStatus(await reply.text(), false);
  } catch {
    showStatus("no answer: the run has ended or stopped", false);
  }
  setTimeout(poll, POLL_MS);
  if (!state) return;
  // Another run now has this address.
  if (state.run !== layout.run) return location.reload();
  const pace = layout.speed === 1 ? "running" : `running at ${layout.speed} times real time`;
  showStatus(state.problems.length ? "not healthy" : pace, true, !state.problems.length);
  showList(one("#problems"), state.problems);
  one("#clock").textContent = `${state.time.toFixed(1)} s of ${layout.stop} s`;
  if (asked === actions && !unanswered) showControls(state);
  showAlarms(state);
  if (layout.rig) showRig(state);
  if (layout.sequencer) showSequencer(state);
  extendTrends(state.samples);
}

layout.controls.forEach(wire);
layout.trends.forEach((trend, index) => Plotly.newPlot(
  plots[index],
  trend.lines.map(line => ({name: line.name, x: [], y: [], mode: "lines", line: {width: 1.5}})),
  {
    margin: {l: 50, r: 10, t: 4, b: 34},
    font: {family: "system-ui, sans-serif", size: 11},
    showlegend: true,
    legend: {orientation: "h", y: 1, yanchor: "bottom"},
    xaxis: {title: {text: "time (s)", standoff: 4}},
    yaxis: {title: {text: trend.unit}, automargin: true, exponentformat: "e"},
  },
  {responsive: true, displayModeBar: false},
));
poll();
