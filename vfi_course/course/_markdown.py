"""MyST to the plain Markdown that Colab and JupyterLab show."""

import re
from typing import Any

from ._source import Chapter, root

_FENCE = re.compile(r"(`{3,}|:{3,})(?:\{([\w:-]+)\})?\s*(.*)")
_LABEL = re.compile(r"\s*\$\$ *\(([\w:-]+)\)")


class Converter:
    """Converts one chapter's Markdown cells, which must be given in order."""

    def __init__(self, chapter: Chapter, siblings: list[str], solutions: bool) -> None:
        from pybtex.database import parse_file

        text = "\n".join(cell.source for cell in chapter.cells if cell.cell_type == "markdown")
        self.equations = {label: k for k, label in enumerate(_LABEL.findall(text), start=1)}
        self.siblings, self.solutions = siblings, solutions
        files = [root() / "book" / "references.bib", *chapter.path.parent.glob("*.bib")]
        self.works = {key: work for file in files for key, work in parse_file(file).entries.items()}
        self.cited: dict[str, Any] = {}
        self.in_solution, self.exercises = False, 0

    @property
    def hiding(self) -> bool:
        return self.in_solution and not self.solutions

    def convert(self, text: str) -> str:
        lines: list[str] = []
        fences: list[tuple[str, str | None]] = []
        for line in text.splitlines():
            match, in_code = _FENCE.fullmatch(line), bool(fences) and fences[-1][1] is None
            if match and fences and line.strip() == fences[-1][0]:
                directive = fences.pop()[1]
                line = line if directive is None else "$$" if directive == "math" else ""
                self.in_solution = self.in_solution and directive != "solution"
            elif match and not in_code:
                fences.append((match[1], match[2]))
                line = self._heading(match[2], match[3]) if match[2] else line
            elif not in_code:
                if re.fullmatch(r"\([\w:-]+\)=", line) or (fences and re.match(r":[\w-]+:", line)):
                    continue
                line = self._inline(line)
            if not self.hiding:
                lines.append(line)
        result = _LABEL.sub(lambda m: f" \\tag{{{self.equations[m[1]]}}}\n$$", "\n".join(lines))
        return re.sub(r"\n{3,}", "\n\n", result).strip()

    def _heading(self, directive: str, title: str) -> str:
        if directive.startswith("solution"):
            self.in_solution = directive != "solution-end"
            return "**Solution.**\n" * self.in_solution
        if directive in ("exercise", "exercise-start"):
            self.exercises += 1
            return f"### Exercise {self.exercises}{': ' * bool(title)}{title}\n"
        if directive in ("math", "exercise-end"):
            return "$$" * (directive == "math")
        kind = "" if directive == "admonition" else directive.removeprefix("prf:").capitalize()
        return f"**{': '.join(filter(None, [kind, title]))}.**\n"

    def _inline(self, line: str) -> str:
        def role(match: re.Match[str]) -> str:
            if match[1] == "eq":
                return f"({self.equations.get(match[2], match[2])})"
            if match[1].startswith("cite"):
                cited = "; ".join(
                    self._cite(key.strip(), match[1] == "cite:t") for key in match[2].split(",")
                )
                return cited if match[1] == "cite:t" else f"({cited})"
            return f"${match[2]}$" if match[1] == "math" else match[2].split(" <")[0]

        def link(match: re.Match[str]) -> str:
            return f"[{match[1]}]({match[2]}.ipynb)" if match[2] in self.siblings else match[1]

        line = re.sub(r"(?<![\w}\\^_])\{([a-z:]+)\}`([^`]+)`", role, line)
        return re.sub(r"\[([^\]]+)\]\(([\w-]+)\.md(?:#[\w-]+)?\)", link, line)

    def _cite(self, key: str, in_text: bool) -> str:
        if key not in self.works:
            raise ValueError(f"No .bib file beside the chapter has the citation key {key!r}.")
        self.cited[key] = work = self.works[key]
        names = [" ".join(person.last_names).strip("{}") for person in work.persons["author"]]
        who = " and ".join(names) if len(names) < 3 else f"{names[0]} et al."
        year = work.fields.get("year", "n.d.")
        return f"{who} ({year})" if in_text else f"{who}, {year}"

    def references(self) -> str:
        lines = []
        for key, work in self.cited.items():
            details = [work.fields[x] for x in ("title", "journal", "note") if x in work.fields]
            lines.append(f"- {self._cite(key, True)}. {re.sub('[{}]', '', '. '.join(details))}.")
        return "\n".join(["### References\n", *sorted(lines)]) if lines else ""
