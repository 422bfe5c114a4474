"""Changes an input while keeping its form, since random bytes seldom get past a TOML, JSON or XML parser."""

import ast
import contextlib
import copy
import datetime
import json
import math
import re
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import tomli_w

ODD_TEXTS = [
    *["", " ", "*", "?", ".", "~x", "\0", "\n", '"', "é", "²", "٣", "😀", "a" * 300, "*?" * 20, "(" * 400],
    *["0", "-1", "1e308", "-1e308", "1e-320", "1e999", "nan", "inf", "9" * 19, "9" * 5000, "4294967296"],
    *["0 s", "1e300 km", "3 dB", "2 degC/s", "5 %", "1 bar", "20 degC", "1 m^0.5", "1 Ym^99", "rpm"],
]
ODD_VALUES = [
    *[True, False, 0, 1, -1, 2, 10**6, 2**31, 2**63, 10**400, 1e-320, 1e-12, 0.7, 1e9, 1e308, -1e308],
    *[math.nan, math.inf, None, datetime.date(2020, 1, 1), [], [[]], [1, "a"], [0, 0], {}, {"a": {}}],
]


def words_in(modules):
    """The dictionary: the keys and short texts that the parsers' source holds."""
    words = set()
    for module in modules:
        for node in ast.walk(ast.parse(Path(module.__file__).read_bytes())):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and len(node.value) < 30:
                words.update(re.split("/(?=[A-Z])", node.value) if node.value.count(" ") < 2 else ())
            elif isinstance(node, ast.ClassDef):
                words.update(line.target.id for line in node.body if isinstance(line, ast.AnnAssign))
    return sorted(words)


def places(holder):
    """Each table or list within `holder`, with each of its keys."""
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from places(holder[key])


class Mutator:
    """`mutate_bytes` is libFuzzer's own mutation."""

    def __init__(self, readers, words, mutate_bytes):
        self.readers, self.words, self.mutate_bytes = readers, words, mutate_bytes
        self.seeds = [
            name.encode() + b"\n" + seed for name, reader in readers.items() for seed in reader.seeds
        ]
        self.accepted, self.sound = set(), list(self.seeds)

    def mutate(self, data, random):
        """Most of a corpus is refused early on, so more often than not an accepted input takes its place."""
        self.random = random
        if hash(data) in self.accepted and data not in self.sound:
            self.sound.append(data)
        data = random.choice(random.choice([[data], self.seeds, self.sound]))
        first, _, body = data.partition(b"\n")
        name = first.decode("latin-1")
        if name not in self.readers:
            name = random.choice(list(self.readers))
        form = self.readers[name].form
        if form == "text" and random.random() < 0.05:
            name = random.choice([other for other, reader in self.readers.items() if reader.form == form])
        self.sample = random.choice(self.readers[name].seeds)
        if random.random() < 0.85:
            # What cannot be parsed, or written again, is changed as bytes.
            with contextlib.suppress(ValueError, TypeError, LookupError, SyntaxError, RecursionError):
                return name.encode() + b"\n" + getattr(self, form)(body)
        return name.encode() + b"\n" + self.raw(body)

    def raw(self, body):
        return self.mutate_bytes(body, len(body) + 100)

    def damaged(self, body):
        """Overwrite a few bytes that are in use, which keeps each offset in a binary file valid."""
        changed = bytearray(body)
        used = [at for at, byte in enumerate(body) if byte]
        for at in self.random.choices(used, k=self.random.randint(1, 3)):
            at = min(at + self.random.choice([0, 0, 0, 1, 3]), len(body) - 1)
            changed[at] = self.random.choice([0, 255, self.random.randrange(20), self.random.randrange(256)])
        return bytes(changed)

    def word(self):
        return self.random.choice(self.random.choice([self.words, self.words, ODD_TEXTS]))

    def phrase(self, text):
        """Replace one token, put a word before it, or change some bytes."""
        if self.random.random() < 0.2:
            return self.raw(text.encode(errors="replace")).decode(errors="replace")
        tokens = re.findall(r"\w+|.", text, re.S) or [""]
        at = self.random.randrange(len(tokens))
        new = self.random.choice([self.word(), self.random.choice(tokens), str(self.random.randrange(100))])
        tokens[at : at + self.random.randrange(2)] = [new]
        return "".join(tokens)

    def text(self, body):
        lines = body.decode().splitlines(keepends=True)
        at, chance = self.random.randrange(len(lines)), self.random.random()
        if chance < 0.15:
            lines.insert(at, self.random.choice(self.sample.decode().splitlines(keepends=True) + lines))
        elif chance < 0.2:
            del lines[at]
        else:
            lines[at] = self.phrase(lines[at])
        return "".join(lines).encode()

    def tree(self, tree, sample):
        """Change one key or value, or graft a branch of `sample` on."""
        if not isinstance(tree, dict | list):
            raise TypeError("it has no branch")
        holder, key = self.random.choice(list(places(tree)))
        donor, its_key = self.random.choice(list(places(self.random.choice([tree, sample]))))
        graft, chance = copy.deepcopy(donor[its_key]), self.random.random()
        odd = copy.deepcopy(self.random.choice(self.random.choice([ODD_VALUES, ODD_VALUES, ODD_TEXTS])))
        if chance < 0.1:
            del holder[key]
        elif chance < 0.2 and isinstance(holder, dict):
            holder[self.phrase(key)] = holder.pop(key)
        elif chance < 0.35 and isinstance(holder, dict):
            holder[self.random.choice([str(its_key), self.word()])] = self.random.choice([graft, graft, odd])
        elif chance < 0.45:
            holder[key] = graft
        elif chance < 0.7 and isinstance(holder[key], str):
            holder[key] = self.random.choice([self.phrase(holder[key]), self.word()])
        else:
            holder[key] = odd
        return tree

    def toml(self, body):
        tree = self.tree(tomllib.loads(body.decode()), tomllib.loads(self.sample.decode()))
        return tomli_w.dumps(tree).encode()

    def json(self, body):
        return json.dumps(self.tree(json.loads(body), json.loads(self.sample))).encode() + b"\n"

    def xml(self, body):
        root = ElementTree.fromstring(body)
        element = self.random.choice(list(root.iter()))
        donor = self.random.choice(list(ElementTree.fromstring(self.sample).iter()))
        chance = self.random.random()
        if chance < 0.1 and len(element):
            element.remove(self.random.choice(list(element)))
        elif chance < 0.2:
            element.append(copy.deepcopy(self.random.choice(list(element) or [donor])))
        elif chance < 0.25:
            element.tag = donor.tag
        elif element.text and element.text.startswith("{"):
            element.text = json.dumps(self.tree(json.loads(element.text), {"seed": 1}))
        elif element.text and element.text.strip():
            element.text = self.random.choice([self.phrase(element.text), self.word()])
        else:
            element.attrib = {
                key: str(value) for key, value in self.tree(element.attrib or {"a": ""}, donor.attrib).items()
            }
        return ElementTree.tostring(root)
