"""The commands and their flags. Nothing heavy is imported until a command runs."""

import gc
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_adt.errors import InputError
from bayes_adt.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
DataFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Readings to use in place of the study's.")
]
Methods = Annotated[
    list[str] | None,
    typer.Option(
        metavar="M",
        help="bayes, laplace, auto, mle or two_stage; may be repeated. "
        "Default: bayes (for a robust model, auto), mle and two_stage.",
    ),
]
Until = Annotated[float | None, typer.Option(metavar="TIME", help="Leave out later readings.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Makes the run repeatable.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, to run simulations on.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the tables, the fit and a report here.")
]


def _run(command: str, **options: Any) -> None:
    """Exit with 0; with 2 and one message for bad input; with 3 if a fit did not converge."""
    from bayes_adt.cli import commands
    from bayes_adt.display import wrapped

    try:
        status = commands.run(command, **options)
    except (InputError, OSError) as error:
        # For a script or a log, a message stays one line.
        message = f"Error: {error}"
        typer.echo(wrapped(message) if sys.stderr.isatty() else message, err=True)
        status = 2
    raise typer.Exit(status)


def _version(asked: bool) -> None:
    if asked:
        typer.echo(f"bayes-adt {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Life at use conditions from accelerated degradation tests."""


@app.command()
def fit(
    study: StudyPath,
    data: DataFile = None,
    method: Methods = None,
    until: Until = None,
    seed: Seed = None,
    json: Json = False,
    out: Out = None,
    scheduler: Scheduler = None,
) -> None:
    """Estimate life in use, Bayesian beside classical."""
    _run(
        "fit",
        study=study,
        data=data,
        methods=method,
        until=until,
        seed=seed,
        json=json,
        out=out,
        scheduler=scheduler,
    )


@app.command()
def compare(
    study: StudyPath,
    data: DataFile = None,
    method: Annotated[
        list[str] | None, typer.Option(metavar="M", help="auto (the default), laplace or bayes.")
    ] = None,
    until: Until = None,
    seed: Seed = None,
    json: Json = False,
    out: Out = None,
) -> None:
    """Rank the study's model and its rivals, and average them."""
    _run(
        "compare",
        study=study,
        data=data,
        methods=method,
        until=until,
        seed=seed,
        json=json,
        out=out,
    )


@app.command()
def monitor(
    study: StudyPath,
    data: DataFile = None,
    method: Annotated[
        list[str] | None, typer.Option(metavar="M", help="laplace skips the confirmation by NUTS.")
    ] = None,
    until: Until = None,
    seed: Seed = None,
    json: Json = False,
    out: Out = None,
) -> None:
    """Say whether a running test may stop, by two rules."""
    _run(
        "monitor",
        study=study,
        data=data,
        methods=method,
        until=until,
        seed=seed,
        json=json,
        out=out,
    )


@app.command()
def plan(
    study: StudyPath,
    data: DataFile = None,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="M", help="How to fit the pilot test. Default: auto."),
    ] = None,
    until: Until = None,
    seed: Seed = None,
    json: Json = False,
    out: Out = None,
    scheduler: Scheduler = None,
) -> None:
    """Plan the next test, and say what precision it buys."""
    _run(
        "plan",
        study=study,
        data=data,
        methods=method,
        until=until,
        seed=seed,
        json=json,
        out=out,
        scheduler=scheduler,
    )


@app.command()
def life(
    fit: Annotated[Path, typer.Argument(metavar="FIT.nc", help="A saved fit or average.")],
    threshold: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="A reading, or a share such as 70%.")
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LEVEL", help="A stress, factor or batch in use; may be repeated."
        ),
    ] = None,
    ci_prob: Annotated[float, typer.Option(metavar="P", help="The intervals' probability.")] = 0.95,
    json: Json = False,
) -> None:
    """Answer for a new threshold or use condition, without refitting."""
    _run("life", path=fit, threshold=threshold, at=at, ci_prob=ci_prob, json=json)


@app.command()
def init(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A CSV file or a workbook.")],
    study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: DATA's name with .toml, here.")
    ] = None,
    json: Json = False,
) -> None:
    """Write a commented study file for a file of readings."""
    _run("init", data=data, study=study, json=json)


@app.command()
def example(
    name: Annotated[str, typer.Argument(help="An unknown name lists them all.")] = "led",
    method: Methods = None,
    seed: Seed = 1,
    json: Json = False,
    out: Out = None,
) -> None:
    """Copy a bundled study and its data here, and run it."""
    _run("example", name=name, methods=method, seed=seed, json=json, out=out)


def program() -> None:
    """The command line as a process of its own.

    Python's collector would otherwise walk through every imported object again and again, and
    once more on leaving.
    """
    gc.set_threshold(200_000)
    try:
        app(prog_name="bayes-adt")
    except SystemExit as leaving:
        if leaving.code == 130:
            # After Ctrl-C, Python would wait for any fit that another thread has begun.
            sys.stdout.flush()
            os._exit(130)
        raise
    finally:
        gc.freeze()
