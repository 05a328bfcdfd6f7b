"""`slopebench fit`: fit a SLOPE model to a data file, and print, save or plot it."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from slopebench.cli import reading
from slopebench.errors import InputError, SlopebenchError
from slopebench.learn.selection import DEFAULT_MAX_CORRELATION, DEFAULT_SPLITS
from slopebench.model.families import DEFAULT_LOSS, FAMILIES, family_named
from slopebench.notices import pass_on

if TYPE_CHECKING:
    from slopebench.learn.command.analysis import Request

_POSITIVE = click.FloatRange(0, min_open=True)
_OPTIONS_OF_ONE_RULE = {"sigma": "fdr", "splits": "split", "max_correlation": "split"}


@click.command("fit", cls=reading.FixSuggestingCommand, context_settings={"show_default": True})
@click.argument("file", type=reading.DATA_FILE)
@click.option(
    "--target", metavar="COLUMN", help="The response: a name, or a number (-1 is the last)."
)
@reading.second_file_options
@click.option("--alpha", type=_POSITIVE, help="The penalty's strength; skips cross-validation.")
@click.option(
    "--select",
    type=click.Choice(["cv", "1se", "split", "fdr"]),
    help="cv and 1se aim at predictions, split at few false discoveries, and fdr at those among "
    "uncorrelated features.  [default: cv]",
)
@click.option("--sigma", type=_POSITIVE, help="The noise level for --select fdr, if it is known.")
@click.option(
    "--splits", type=click.IntRange(1), default=DEFAULT_SPLITS, help="Halvings for --select split."
)
@click.option(
    "--max-correlation",
    type=click.FloatRange(0, 1, min_open=True),
    default=DEFAULT_MAX_CORRELATION,
    help="--select split groups the features that are at least this correlated.",
)
@click.option(
    "--weights",
    type=click.Choice(["bh", "gaussian", "oscar", "lasso"]),
    help="[default: bh, or gaussian with --select fdr]",
)
@click.option(
    "--q", type=click.FloatRange(0, 1, min_open=True), default=0.1, help="The target FDR."
)
@click.option("--loss", type=click.Choice(list(FAMILIES)), default=DEFAULT_LOSS)
@click.option("--reference", metavar="LABEL", help="Fix this class of a multinomial model at zero.")
@click.option("--gamma", type=click.FloatRange(0, 1), default=1.0, help="Below 1, shrink less.")
@click.option("--degree", type=click.IntRange(1), help="Use all monomials up to this degree.")
@click.option("--drop", multiple=True, metavar="COLUMN", help="Leave a column out. Repeatable.")
@click.option(
    "--categorical", multiple=True, metavar="COLUMN", help="Make it a factor. Repeatable."
)
@click.option(
    "--numeric", multiple=True, metavar="COLUMN", help="Use its numbers as they are. Repeatable."
)
@click.option(
    "--keep",
    multiple=True,
    metavar="COLUMN",
    help="Do not penalise it; also a,b or PC1-PC9. Repeatable.",
)
@click.option("--sample-weight", metavar="COLUMN", help="It holds the rows' weights.")
@click.option("--offset", metavar="COLUMN", help="It is added to the model as it is.")
@click.option("--groups", metavar="COLUMN", help="Rows with the same value share a fold.")
@click.option("--standardize/--no-standardize", default=True, help="Penalise at unit variance.")
@click.option("--intercept/--no-intercept", default=True)
@click.option("--tol", type=_POSITIVE, default=1e-6, help="The relative duality gap to reach.")
@click.option("--folds", type=click.IntRange(2), default=5)
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, help="Shuffles the rows.")
@click.option(
    "--jobs", type=click.IntRange(1), help="Folds fitted at once.  [default: by the data]"
)
@click.option("--full-path", is_flag=True, help="Try every alpha, also after the loss has risen.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
@click.option("--output", type=reading.FILE, help="Write the coefficients to this CSV file.")
@click.option("--save", type=reading.FILE, help="Write the model to this JSON file, for predict.")
@click.option("--plot", type=reading.FILE, help="Draw the path, or the selection, as PNG or PDF.")
@click.option("--positive", metavar="LABEL", help="Code this label of the target 1, the rest 0.")
@click.option("--missing", type=reading.MISSING, default="error")
@reading.reading_options
def command(
    file: Path,
    as_json: bool,
    output: Path | None,
    plot: Path | None,
    save: Path | None,
    **given: Any,
) -> None:
    """Fit SLOPE to a data file, or to standard input as -. Print the model and its certificate."""
    from slopebench.learn.command.compute import analyse_file
    from slopebench.learn.command.discoveries import DiscoverySummary
    from slopebench.learn.command.summary import Summary
    from slopebench.runtime.memory import allocator_tuning_allowed

    if plot and plot.suffix.lower() not in (".png", ".pdf"):
        raise InputError(f"--plot must name a .png or .pdf file, not {plot}")
    reading.check_destinations(
        [file, given["target_file"], given["covariates"]], [output, plot, save]
    )
    options = reading.read_options(given, "fit")
    with allocator_tuning_allowed():
        analysis = analyse_file(file, options, _request(given, with_path=plot is not None))
    notices = click.get_current_context().obj
    summary = (DiscoverySummary if analysis.selection else Summary)(analysis, notices)
    click.echo(summary.json() if as_json else summary.text())
    if output:
        reading.write(output, summary.csv().encode())
    if save:
        from slopebench.learn.saved.from_fit import document_of

        reading.write(save, document_of(analysis, options).text().encode())
    if plot:
        from slopebench.learn.command.picture import draw_analysis

        reading.write(plot, draw_analysis(analysis, plot.suffix.lower()))
    pass_on(summary.cautions)
    if not analysis.certified:
        advice = "" if analysis.selection else " or --alpha"
        raise SlopebenchError(f"the fit is not certified: raise --tol{advice}")


def _was_given(option: str) -> bool:
    source = click.get_current_context().get_parameter_source(option)
    return source is not click.core.ParameterSource.DEFAULT


def _request(given: dict[str, Any], *, with_path: bool) -> "Request":
    """Check that the options in `given` go together, and return them as a request for a fit."""
    from slopebench.learn.command.analysis import Request
    from slopebench.learn.command.held_out import Folds
    from slopebench.learn.fitting.relaxed import check_gamma
    from slopebench.learn.fitting.settings import Settings
    from slopebench.learn.selection.select import Plan
    from slopebench.model.preparation import Preparation
    from slopebench.readers.coding import Purpose

    if given["alpha"] is not None and given["select"]:
        raise click.UsageError("--select chooses alpha, so it cannot go with --alpha")
    select = given["select"] or ("cv" if given["alpha"] is None else "alpha")
    for name, rule in _OPTIONS_OF_ONE_RULE.items():
        if _was_given(name) and select != rule:
            raise click.UsageError(f"--{name.replace('_', '-')} is for --select {rule}")
    if select == "split" and any(given[key] != 1 for key in ("gamma", "standardize", "intercept")):
        raise click.UsageError(
            "--select split cannot go with --gamma, --no-standardize or --no-intercept"
        )
    weights = given["weights"] or ("gaussian" if select == "fdr" else "bh")
    folds = Folds(
        given["folds"], given["seed"], given["jobs"], given["full_path"], _was_given("folds")
    )
    return Request(
        Settings(family_named(given["loss"]), weights, given["q"], given["tol"]),
        Preparation(given["intercept"], given["standardize"]),
        select,
        **{key: given[key] for key in ("alpha", "sigma", "degree", "reference")},
        gamma=check_gamma(given["gamma"]),
        folds=folds,
        plan=Plan(given["splits"], given["max_correlation"], given["jobs"], sys.stderr.isatty()),
        purpose=Purpose(
            **{
                key: given[key]
                for key in ("keep", "sample_weight", "offset", "groups", "covariates")
            }
        ),
        with_path=with_path and select != "split",
        verbose=sys.stderr.isatty(),
    )
