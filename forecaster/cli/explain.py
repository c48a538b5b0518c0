from __future__ import annotations

import csv as csv_module
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption, SiteOption, make_folder, progress_bar
from forecaster.cli.text import compass, print_table, printable
from forecaster.config.members import SelectorName
from forecaster.core.errors import InputError
from forecaster.core.progress import part

if TYPE_CHECKING:
    from forecaster.estimation.explanation import Explanation

_FORMATS = (".png", ".svg", ".pdf")
_WEAK = 0.1


def explain(
    config: ConfigOption = DEFAULT_CONFIG,
    site: SiteOption = None,
    leads: Annotated[
        str | None,
        typer.Option(metavar="GROUP", help="A lead group, like 2-6h or tomorrow, or `estimate`. Default: 1h."),
    ] = None,
    selector: Annotated[str, typer.Option(metavar="NAME", help="What ranks the inputs.")] = "boruta",
    out: Annotated[Path, typer.Option(help="The plot: a .png, .svg or .pdf file.")] = Path("explain.png"),
    csv: Annotated[bool, typer.Option("--csv", help="Print every input, as CSV.")] = False,
) -> None:
    """Rank a site's inputs, and measure and plot their main and total effects on the clear-sky index."""
    from forecaster.backtesting.run import read_history
    from forecaster.charts.effects import draw_effects
    from forecaster.config import load_config
    from forecaster.estimation import explanation

    selectors = [name for name in get_args(SelectorName) if name != "none"]
    if selector not in selectors:
        raise InputError(f"--selector: there is none called {selector!r}: use one of {', '.join(selectors)}")
    if out.suffix.lower() not in _FORMATS:
        raise InputError(f"--out: {out} should be a file name that ends in {', '.join(_FORMATS)}")
    settings = load_config(config)
    place = settings.select_one(site)
    make_folder(out.parent)
    with progress_bar() as progress:
        history, seed = read_history(settings, place, part(progress, 0, 0.2)), settings.training.seed
        found = explanation.explain(history, int(time.time()), leads, selector, seed, part(progress, 0.2, 1))
    title = f"{place.name}: what explains the clear-sky index ({found.leads})"
    note = f"Ranked by {selector}. The emulator explains {max(found.r_squared, 0):.0%} of the variance of later data"
    note += ", so its effects mean little." if found.r_squared < _WEAK else "."
    bars = [(printable(each.name), each.main, each.total) for each in found.inputs if each.total is not None]
    draw_effects(out, title, note, bars, [(printable(n.name), n.km, n.bearing, n.alone) for n in found.neighbours])
    if csv:
        _write_csv(found)
    else:
        _print(found, title)
    print(f"{note}\nPlot: {out}", file=sys.stderr if csv else sys.stdout)


def _print(found: Explanation, title: str) -> None:
    print(title)
    rows = [
        (rank, each.name, "yes" if each.chosen else "no", f"{each.main:6.1%}", f"{each.total:6.1%}")
        for rank, each in enumerate(found.inputs, 1)
        if each.total is not None
    ]
    print_table([("rank", "input", "chosen", "  main", " total"), *rows])
    if found.neighbours:
        print("\nHow much each neighbour lowers the RMSE: as the only one, and beside all the others")
        worths = [
            (n.name, f"{n.km:4.0f}", f"{n.bearing:3.0f} {compass(n.bearing)}", f"{n.alone:z6.1%}", f"{n.unique:z6.1%}")
            for n in found.neighbours
        ]
        print_table([("neighbour", "  km", "bearing", " alone", "unique"), *worths])


def _write_csv(found: Explanation) -> None:
    writer = csv_module.writer(sys.stdout, lineterminator="\n")
    writer.writerow(("rank", "input", "chosen", "main", "total"))
    for rank, each in enumerate(found.inputs, 1):
        # A name comes from a file's heading, and a spreadsheet would run one that began like a formula.
        name = printable(each.name if each.name[:1].isalnum() else f"'{each.name}")
        shares = ("" if share is None else f"{share:.4f}" for share in (each.main, each.total))
        writer.writerow((rank, name, str(each.chosen).lower(), *shares))
