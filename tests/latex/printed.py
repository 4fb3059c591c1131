"""Reads the printed LaTeX back as a reader would, and works it out in numbers."""

import math
import re
import shutil
import subprocess
from itertools import product

import pytest

from salmonopt.output.latex_text import escaped

SIZES = r"\\(?:[bB]igg?[lr]?|left|right)(?![a-z])|\\qquad|\\[,;]|(?<![a-zA-Z\\^])\{\}"
FUNCTION = r"\\(ln|exp|min|max|log_\{10\}|(?:arc)?(?:sin|cos|tan)h?|operatorname\{\w+\})(?=\s*\()"
FUNCTIONS = vars(math) | {"ln": math.log, "min": min, "max": max, "log_{10}": math.log10}
FUNCTIONS["sgn"] = lambda x: math.copysign(1, x)


def compiled(folder, fragments, packages):
    """The log of one document that holds them all."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    body = "\n\\clearpage\n".join(fragments)
    page = rf"\documentclass{{article}}\usepackage{{{packages}}}\begin{{document}}"
    (folder / "page.tex").write_text(f"{page}\n{body}\n\\end{{document}}", encoding="ascii")
    command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    ran = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert ran.returncode == 0, ran.stdout[-1500:]
    return (folder / "page.log").read_text(errors="replace")


def statements(text):
    """Each statement on one line, under the words that introduce it."""
    found, opening = {}, None
    text = re.sub(r"(?<!\\)%.*\n", "", text)
    parts = re.split(r"\\(?:begin|end)\{align\*\}", text)
    for before, body in zip(parts[:-1:2], parts[1::2], strict=True):
        opening = before.strip() or opening
        rows = found.setdefault(opening, [])
        for row in re.split(r" \\\\\*?\n& ", body.strip().removeprefix("& ")):
            if row.startswith(r"\qquad"):
                rows[-1] += " " + row
            else:
                rows.append(row.strip())
    return found


class Reader:
    """Turns a statement into Python. `value(family, index)` gives each symbol's number."""

    def __init__(self, symbols, value):
        self.families = {s.written(["@"] * bool(f.sets)): f for f, s in symbols.given.items()}
        self.longest_first = sorted(self.families, key=len, reverse=True)
        self.letters = {letter: over for over, letter in symbols.letters.items()}
        self.sets = {symbols.set_name(over): over.members for over in symbols.letters}
        self.sets |= {s.written(): f.values for f, s in symbols.given.items() if f.kind == "subset"}
        self.names = {escaped(str(m)): m for over in symbols.letters for m in over.members}
        self.known = FUNCTIONS | {"math": math, "product": product, "reader": self}
        self.known |= {"pow": pow, "value": value}

    def members(self, statement):
        """For each member: its relations, the variable of a ∂L/∂x, and the sides' values."""
        for name in filter(re.compile(r"[\\{,]").search, list(self.names)):
            self.names[plain := f"member{abs(hash(name))}"] = self.names[name]
            statement = statement.replace(rf"\text{{{name}}}", rf"\text{{{plain}}}")
        body, _, clauses = re.sub(SIZES, "", statement).partition(r"\forall")
        self.text, self.bound, by = body.strip(), [], "None"
        loop = self.loop(clauses)
        if self.take(r"\\frac\{\\partial \\mathcal\{L\}\}\{\\partial"):
            by = self.symbol()
            assert self.take(r"\}\s*=")
        self.take(r"\\mathcal\{L\} =")
        sides, signs = [self.sum()], []
        while sign := self.take(r"[=<>,]|\\le|\\ge"):
            signs.append(sign[0])
            sides.append(self.sum())
        assert not self.text, self.text
        return eval(f"[({signs}, {by}, [{', '.join(sides)}]) {loop}]", self.known)

    def take(self, pattern):
        if found := re.match(pattern, self.text):
            self.text = self.text[found.end() :].lstrip()
        return found

    def group(self):
        depth = 0
        for found in re.finditer(r"\\.|[{}]", self.text):
            depth += {"{": 1, "}": -1}.get(found[0], 0)
            if depth == 0:
                inside, self.text = self.text[1 : found.start()], self.text[found.end() :].lstrip()
                return inside

    def within(self, closing):
        inside = self.sum()
        assert self.take(closing), self.text
        return f"({inside})"

    def sum(self):
        code = ("-" if self.take("-") else "") + self.product()
        while sign := self.take("[-+]"):
            code += sign[0] + self.product()
        return code

    def product(self):
        code = self.factor()
        while not re.match(r"$|[-+=<>,)}]|\\(le|ge|rvert)\b|\\text\{ ", self.text):
            sign = "/" if self.take("/") else "*"
            self.take(r"(\\(cdot|times)\s*)+")
            code += sign + self.factor()
        return code

    def factor(self):
        code = self.atom()
        return f"({code})**" + self.within(r"\}") if self.take(r"\^\{") else code

    def atom(self):
        if big := self.take(r"\\(sum|prod)_"):
            clauses, outer = self.group().removeprefix(r"\substack{"), list(self.bound)
            if self.take(r"\^"):
                clauses = clauses.replace("=", r" \in \{") + rf",\dots,{self.group()}\}}"
            loop = self.loop(clauses.removesuffix("}") if r"\\ " in clauses else clauses)
            code = f"{'sum' if big[1] == 'sum' else 'prod'}({self.product()} {loop})"
            self.bound = outer
            return code
        if self.take(r"\\frac\{"):
            above = self.within(r"\}\{")
            return f"({above}/" + self.within(r"\}") + ")"
        for opening, name, closing in ((r"\\sqrt\{", "sqrt", "}"), (r"\\lvert", "abs", r"\\rvert")):
            if self.take(opening):
                return name + self.within(closing)
        if place := self.take(r"\\operatorname\{ord\}\(.'*\)"):
            return self.index(place[0])
        name = self.take(FUNCTION)
        if self.take(r"\("):
            code = self.sum()
            while sign := self.take(r",|\\le|\\text\{ (if|else) \}"):
                code += f" {sign[1] or {',': ','}.get(sign[0], '<=')} {self.sum()}"
            assert self.take(r"\)"), self.text
            name = name and re.sub(r"operatorname\{(\w+)\}", r"\1", name[1]).replace("arc", "a")
            return f"{(name or '').replace('log_{10}', 'log10')}({code})"
        if found := self.take(r"[\d.]+"):
            return found[0]
        if member := self.symbol():
            return f"value(*{member})"
        return self.index(self.take(r"[a-z]'*")[0])

    def symbol(self):
        for written in self.longest_first:
            start = written.removesuffix("@}")
            if self.text.startswith(start):
                self.text = ("{" if start != written else "") + self.text[len(start) :].lstrip()
                index = self.index(self.group()) + "," if start != written else ""
                return f"(reader.families[{written!r}], ({index}))"

    def index(self, latex):
        def python(found):
            if found["set"]:
                return f"reader.sets[{found['set']!r}]"
            if found["name"] is not None:
                return repr(self.names.get(found["name"], found["name"]))
            if found["table"]:
                written = found["table"] + "@}"
                return f"reader.families[{written!r}].values[({self.index(found['keys'])},)]"
            if found["of"]:
                letter, own = found["of"][0], found["of"].replace("'", "_")
                place = f"reader.letters[{letter!r}].members.index({own})"
                step = {"prev": -1, "next": 1}.get(found["rule"])
                return (
                    f"reader.letters[{letter!r}].members[{place}+{step}]"
                    if step
                    else f"({place}+1)"
                )
            if found["first"]:
                return f"range({found['first']}, {found['last']}+1)"
            signs = {r"\in": " in ", r"\le": "<=", r"\ge": ">=", r"\ne": "!=", "=": "==", "'": "_"}
            return (signs | {r"\{": "[", r"\}": "]"})[found[0]]

        return re.sub(
            r"(?P<set>\\mathcal\{.\}(_\{\d+\})?)|\\text\{(?P<name>[^}]*)\}"
            r"|(?P<table>\\jmath\^\{\(\d+\)\}_\{)(?P<keys>[^}]*)\}"
            r"|\\operatorname\{(?P<rule>\w+)\}\((?P<of>.'*)\)"
            r"|\\\{(?P<first>-?\d+),\\dots,(?P<last>-?\d+)\\\}|\\(in|le|ge|ne)\b|\\[{}]|[=']",
            python,
            latex,
        )

    def loop(self, clauses):
        """A letter that is not yet bound runs over its set, wherever all the clauses hold."""
        code = ""
        for clause in filter(None, map(str.strip, re.split(r"\\\\ |, +", clauses))):
            clause = re.sub(r"^[a-z',]+ : ", "", clause)
            if ranged := re.match(r"\(?([a-z',]+)\)? \\in", clause):
                for letter in ranged[1].split(","):
                    if letter not in self.bound:
                        self.bound.append(letter)
                        code += (
                            f" for {self.index(letter)} in reader.letters[{letter[0]!r}].members"
                        )
                if r"\mathcal{S}_" in clause and "," not in ranged[1]:
                    clause = clause.replace(ranged[1], f"({ranged[1]},)", 1)
                clause = clause.replace(r"\setminus", f"and {ranged[1]} not \\in")
            code += f" if {self.index(clause)}"
        return code
