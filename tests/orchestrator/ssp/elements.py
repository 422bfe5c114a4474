"""The XML of packages, piece by piece, and what coldflow makes of them."""

from pytest import approx

from coldflow.orchestrator import load
from coldflow.orchestrator.master.plan import Plan
from coldflow.orchestrator.ssp.structure import NAMESPACES

SPACES = " ".join(f'xmlns:{prefix}="{name}"' for prefix, name in NAMESPACES.items())
SPACES += ' xmlns:ssm="http://ssp-standard.org/SSP1/SystemStructureParameterMapping"'
FOOT = '<ssc:Unit name="Fuss"><ssc:BaseUnit m="1" factor="0.3048"/></ssc:Unit>'
ALGORITHM = '<osp:Algorithm><osp:FixedStepAlgorithm baseStepSize="0.1"/></osp:Algorithm>'


def annotation(kind, content):
    return f'<ssd:Annotations><ssc:Annotation type="{kind}">{content}</ssc:Annotation></ssd:Annotations>'


EXPERIMENT = (
    f'<ssd:DefaultExperiment stopTime="2">{annotation("com.opensimulationplatform", ALGORITHM)}'
    "</ssd:DefaultExperiment>"
)


def within(tag, *parts):
    return f"<ssd:{tag}>{''.join(parts)}</ssd:{tag}>" if parts else ""


def connector(name, kind, unit=None):
    typed = f'<ssc:Real unit="{unit}"/>' if unit else "<ssc:Real/>"
    return f'<ssd:Connector name="{name}" kind="{kind}">{typed}</ssd:Connector>'


def parameters(values, after=""):
    def typed(value):
        number, _, unit = str(value).partition(" ")
        return f'<ssv:Real value="{number}"' + (f' unit="{unit}"/>' if unit else "/>")

    items = "".join(f'<ssv:Parameter name="{name}">{typed(v)}</ssv:Parameter>' for name, v in values.items())
    listing = f"<ssv:Parameters>{items}</ssv:Parameters>{after}"
    return f'<ssv:ParameterSet {SPACES} version="1.0" name="set">{listing}</ssv:ParameterSet>'


def binding(values=None, attributes="", mapping=""):
    inline = within("ParameterValues", parameters(values)) if values else ""
    return f"<ssd:ParameterBinding {attributes}>{inline}{mapping}</ssd:ParameterBinding>"


def tank(name, *bindings, attributes='source="resources/a%20lag.fmu"', after="", unit=None):
    connectors = within("Connectors", connector("u", "input", unit), connector("y", "output"))
    content = connectors + within("ParameterBindings", *bindings) + after
    return f'<ssd:Component name="{name}" {attributes}>{content}</ssd:Component>'


def wire(start, end, inside="", attributes=""):
    for side, port in (("start", start), ("end", end)):
        element, _, name = port.rpartition(".")
        attributes += f' {side}Connector="{name}"' + (f' {side}Element="{element}"' if element else "")
    return f"<ssd:Connection {attributes}>{inside}</ssd:Connection>"


def linear(factor, offset=0):
    return f'<ssc:LinearTransformation factor="{factor}" offset="{offset}"/>'


def system(*elements, name="root", connectors=(), bindings=(), wires=(), after=""):
    content = within("Connectors", *connectors) + within("ParameterBindings", *bindings)
    content += within("Elements", *elements) + within("Connections", *wires)
    return f'<ssd:System name="{name}">{content}{after}</ssd:System>'


def description(root, experiment=EXPERIMENT, version="1.0"):
    text = f'<ssd:SystemStructureDescription {SPACES} version="{version}" name="Tanks">{root}'
    return text + f"{within('Units', FOOT)}{experiment}</ssd:SystemStructureDescription>"


def values_of(path):
    return {name: block.values for name, block in Plan(load(path)).blocks.items()}


def links_of(path):
    links = Plan(load(path)).wiring.connections.values()
    return {link.target.name: (link.source.name, approx(link.scale), approx(link.offset)) for link in links}
