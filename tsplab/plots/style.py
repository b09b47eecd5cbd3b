"""The look that all figures share, and how they are saved."""

from pathlib import Path

import seaborn as sns
from matplotlib.figure import Figure


def use_style() -> None:
    """Set seaborn's theme for print. It applies to every figure made afterwards."""
    sns.set_theme(
        context="paper",
        style="whitegrid",
        palette="colorblind",
        rc={
            # matplotlib ships this font, so a figure looks the same on every machine.
            "font.sans-serif": ["DejaVu Sans"],
            "figure.constrained_layout.use": True,
            "figure.dpi": 100,
            "grid.color": "0.9",
            "pdf.fonttype": 42,  # TrueType: publishers refuse the default, Type 3.
        },
    )


def save(figure: Figure, figures_dir: str | Path | None, name: str) -> None:
    """Write `name`.png and `name`.pdf, the same bytes every time. Nothing if the folder is None."""
    if figures_dir is None:
        return
    folder = Path(figures_dir)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=200)
    figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
