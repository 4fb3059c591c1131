"""The LaTeX fragment that `show --latex` prints, and the single equations that it lists."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from salmonopt.engine.translate.translation import Translation
from salmonopt.inputs.cases import Case
from salmonopt.modelling.parameters import about
from salmonopt.output.latex_text import breakable, comment
from salmonopt.studies.cases.latex.domains import Domain, Within
from salmonopt.studies.cases.latex.forms import Form, Forms
from salmonopt.studies.cases.latex.index_notation import Scope
from salmonopt.studies.cases.latex.indices import Family, Lookup
from salmonopt.studies.cases.latex.legend import legend
from salmonopt.studies.cases.latex.lines import Piece, folded, joined
from salmonopt.studies.cases.latex.notation import LAGRANGIAN, written
from salmonopt.studies.cases.latex.problem import Problem, Statement
from salmonopt.studies.cases.latex.reading import Reading
from salmonopt.studies.cases.latex.symbols import Symbols
from salmonopt.studies.cases.latex.terms import Term

MOST_FORMS = 24  # of one component
LINES_AT_ONCE = 60  # TeX holds a whole display in memory
NOTATION = {
    r"\operatorname{ord}": r"$\operatorname{ord}$ is a member's place in its set, from 1.",
    r"\operatorname{prev}": r"$\operatorname{prev}$ is the member before in its set.",
    r"\operatorname{next}": r"$\operatorname{next}$ is the member after in its set.",
    r"\operatorname{pow}": r"$\operatorname{pow}(a, b)$ is $a^b$.",
}


def problem_of(case: Case, translation: Translation) -> Problem:
    owner = type(case.parameters)
    declared = {name: about(owner, name).symbol for name in owner.model_fields}
    return Problem(translation, Reading(translation.model, declared, case.direct))


class TypesetModel:
    """One branch's part of the fragment, and any of its members in the same symbols."""

    def __init__(self, case: Case, translation: Translation) -> None:
        self._problem = problem_of(case, translation)
        self._symbols = symbols_for(self._problem)
        self.lines = sections(self._problem, self._symbols)

    def equation(self, kind: str, item: Any) -> str:
        """On one line, for mathematics mode."""
        problem, reading = self._problem, self._problem.reading
        if kind == "objective":
            sense = "maximise" if problem.maximises else "minimise"
            return rf"\text{{{sense} }} {self._on_one_line(reading.body(item))}"
        if kind == "constraint":
            return self._on_one_line(problem.relation(item))
        if kind == "definition":
            return self._on_one_line(Term("=", reading.symbol(item), reading.body(item)))
        return self._on_one_line(problem.bound(item) or reading.symbol(item))

    def _on_one_line(self, term: Term) -> str:
        """A sum is written out if its Σ would need a new symbol, which nothing would explain."""
        reading = self._problem.reading
        (form,) = Forms(reading.constants, reading.subsets).of((), {(): term})
        is_explained = all(family.name for family in _used(form))
        return joined(written(form.term if is_explained else term, Scope(self._symbols)))


def fragment(case: Case, branches: Mapping[str, TypesetModel], count: int) -> str:
    """`count` is the number of branches, of which these may be only the first."""
    lines = [
        comment(f"{case.name}: {case.formulation.summary}".removesuffix(": ")),
        comment(r"Needs \usepackage{amsmath,amssymb}."),
        r"\begingroup\allowdisplaybreaks",
    ]
    for name, model in branches.items():
        if count > 1:
            lines += ["", rf"\par\bigskip\noindent\textbf{{\large Branch {breakable(name)}}}\par"]
        lines += model.lines
    if count > len(branches):
        lines += ["", rf"\noindent Branches not shown: {count - len(branches):,}."]
    return "\n".join([*lines, r"\endgroup"])


def symbols_for(problem: Problem) -> Symbols:
    printed = _printed(problem)
    return Symbols(dict.fromkeys([*printed, *(family.of for family in printed if family.of)]))


def _printed(problem: Problem) -> list[Family]:
    stated = [problem.objective, *problem.constraints, *problem.definitions, *problem.bounds]
    statements = [*stated, *problem.reported, *problem.stationarity, *problem.slackness]
    forms = [form for statement in statements for form in statement.forms[:MOST_FORMS]]
    used = [family for form in [*forms, problem.lagrangian] for family in _used(form)]
    objective = problem.objective.family
    return list(dict.fromkeys([objective, *used] if objective.declared else used))


def sections(problem: Problem, symbols: Symbols) -> list[str]:
    printed = _printed(problem)

    def display(opening: str, *parts: Sequence[Statement]) -> list[str]:
        rows = [row for part in parts for item in part for row in _statement(item, symbols)]
        return [opening, *_aligned(rows)] if rows else []

    objective, start = problem.objective, []
    if objective.family in printed:
        own = symbols.of(objective.family).written()
        start = [Piece(own), Piece("=")]
    lagrangian = _rows(problem.lagrangian, symbols, [Piece(LAGRANGIAN), Piece("=")])
    lines = [
        *_heading("Problem"),
        "Maximise" if problem.maximises else "Minimise",
        *_aligned(_rows(objective.forms[0], symbols, start)),
        *display("subject to", problem.constraints, problem.bounds),
        *display("where", problem.definitions),
        *display("Also reported are", problem.reported),
        *_heading("Lagrangian"),
        _meaning_of_multipliers(problem),
        *_aligned(lagrangian),
        *_heading("First-order conditions"),
        *display(_when_they_hold(problem), problem.stationarity),
        *display("with complementary slackness,", problem.slackness),
    ]
    text = "\n".join(lines)
    notes = [note for command, note in NOTATION.items() if command in text]
    return [*lines, *_heading("Symbols"), *notes, r"\par\nopagebreak", *legend(symbols, printed)]


def _heading(title: str) -> list[str]:
    return ["", rf"\par\medskip\noindent\textbf{{{title}.}}"]


def _meaning_of_multipliers(problem: Problem) -> str:
    text = (
        "Each multiplier is a shadow price. That of an equality is the change in the optimal\n"
        "objective per unit added to its right side, and that of an inequality or a bound is the\n"
        "gain per unit of loosening."
    )
    dated = "\nThose that belong to a year are in current value."
    return text + dated if problem.translation.periods.exist else text


def _when_they_hold(problem: Problem) -> str:
    where = " at which no stock has fallen to zero" if problem.has_stocks else ""
    return f"At a regular optimum{where}, the constraints hold and"


def _used(form: Form) -> Iterator[Family]:
    domains: list[Domain] = [form.domain]
    for term in form.term.walk():
        if term.op == "symbol":
            yield term.data
            yield from (part.table for part in term.index if isinstance(part, Lookup))
        elif isinstance(term.data, Domain):
            domains.append(term.data)
    yield from (item.condition.subset for item in domains if isinstance(item.condition, Within))


def _statement(statement: Statement, symbols: Symbols) -> list[str]:
    rows = [row for form in statement.forms[:MOST_FORMS] for row in _rows(form, symbols)]
    if left_out := sum(len(form.members) for form in statement.forms[MOST_FORMS:]):
        rows.append(rf"\text{{(members of other forms, not shown: {left_out:,})}}")
    if rows:
        rows[0] = f"{comment(statement.family.name)}\n  {rows[0]}"
    return rows


def _rows(form: Form, symbols: Symbols, start: Sequence[Piece] = ()) -> list[str]:
    scope = Scope(symbols).within(form.domain)
    pieces = [*start, *written(form.term, scope)]
    for place, clause in enumerate(scope.clauses(form.domain)):
        if place:
            pieces += [Piece(","), Piece(rf"\; {clause}", 3)]
        else:
            pieces.append(Piece(rf"\qquad \forall\, {clause}", -1))
    return folded(pieces)


def _aligned(rows: Sequence[str]) -> list[str]:
    lines = []
    for first in range(0, len(rows), LINES_AT_ONCE):
        body = " \\\\\n".join(f"& {row}" for row in rows[first : first + LINES_AT_ONCE])
        body = re.sub(r"\\\\(?=\n& \\qquad \\forall)", r"\g<0>*", body)  # on its statement's page
        lines += [r"\begin{align*}", body, r"\end{align*}"]
    return lines
