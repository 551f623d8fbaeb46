"""The figures of one run, and the file that carries them from measuring to reporting."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

BACKENDS = ("scalar", "neon", "avx2", "avx512")


@dataclass
class Results:
    """Figures by group, contender and size. Times are in seconds."""

    facts: dict[str, str] = field(default_factory=dict)
    figures: dict[str, dict[str, dict[int, float]]] = field(default_factory=dict)

    def __getitem__(self, group: str) -> dict[str, dict[int, float]]:
        return self.figures[group]

    def add(self, group: str, code: str, size: int, value: float) -> None:
        """Add a figure. Of one that was measured more than once, the least counts."""
        figures = self.figures.setdefault(group, {}).setdefault(code, {})
        figures[size] = min(value, figures.get(size, value))

    def add_line(self, line: str) -> str:
        """Add a figure that the Rust driver printed, and return its group."""
        group, code, size, value = line.split("\t")
        self.add(group, code, int(size), float(value))
        return group

    def sizes(self, group: str) -> list[int]:
        return sorted({size for figures in self[group].values() for size in figures})

    def ratios(self, group: str, over: str, under: str) -> dict[int, float]:
        """One contender's time divided by another's, at each size that both have."""
        top, bottom = self[group].get(over, {}), self[group].get(under, {})
        return {size: top[size] / bottom[size] for size in top if size in bottom}

    def backends(self) -> list[str]:
        """The back ends that were measured, the widest last."""
        return [backend for backend in BACKENDS if backend in self["paper"]]

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1))

    @classmethod
    def load(cls, path: Path) -> "Results":
        saved = json.loads(path.read_text())
        results = cls(saved["facts"])
        for group, codes in saved["figures"].items():
            for code, figures in codes.items():
                for size, value in figures.items():
                    results.add(group, code, int(size), value)
        return results
