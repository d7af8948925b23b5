"""Run a parsed command: call its twin, save the result, and print the answer."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayesinv.cli.demos import INPUT_FOLDER, PreparedDemo, prepare
from bayesinv.cli.parser import DEMO, Invocation
from bayesinv.cli.terminal import (
    ExitStatus,
    print_to_stderr,
    print_to_stdout,
    printed_warnings,
    progress_bar,
)
from bayesinv.cli.twins import TWINS
from bayesinv.core.messages import Progress, abridged_list
from bayesinv.core.units import FEET, METRES
from bayesinv.inference.settings import check_seed
from bayesinv.io.output.folder import TASKS, check_writable
from bayesinv.io.output.ownership import KeptFilesWarning
from bayesinv.report.result import RefusalError, Result
from bayesinv.report.title_block import TitleBlock, as_title_block

# `forward --band` stands for this many frequencies, evenly spaced in their logarithm. More would
# give smoother curves, and take longer.
_FORWARD_BAND_POINTS = 121


def run(invocation: Invocation) -> ExitStatus:
    """Carry out a command line.

    Raises
    ------
    InputError
        If the input is at fault, or the results cannot be written.
    """
    check_writable(invocation.output)
    if invocation.seed is not None:
        check_seed(invocation.seed)
    # A mistake in its file must show before the work, and not after.
    title = as_title_block(invocation.title_file).updated(TitleBlock(**invocation.title_entries))

    if invocation.command == "campaign":
        # Saving would refuse this too, but only after all the work.
        from bayesinv.site.campaign.sites import check_output, find_sites

        check_output(find_sites(invocation.inputs), invocation.output)
    with printed_warnings(KeptFilesWarning):
        try:
            return _compute_and_save(invocation, title)
        except RefusalError as refusal:
            stale_files = _save(refusal.shown, invocation, title)
            _print_warnings(refusal.shown, stale_files, invocation)
            raise


def _save(result: Result, invocation: Invocation, title: TitleBlock) -> list[str]:
    return result.save(
        invocation.output, feet=invocation.feet, title_block=title, plots=invocation.plots
    )


def _compute_and_save(invocation: Invocation, title: TitleBlock) -> ExitStatus:
    demo = _prepare_demo(invocation) if invocation.command == DEMO else None
    compute: Callable[[Progress], Result]
    if demo:
        compute = partial(demo.run, invocation.output, feet=invocation.feet)
    else:
        compute = partial(_call_twin, invocation)
    with progress_bar(invocation.quiet) as progress:
        result = compute(progress)
        progress("Writing the report", 1.0)
        stale_files = _save(result, invocation, title)

    if not invocation.quiet:
        _print_answer(result, demo, invocation.feet)
    _print_warnings(result, stale_files, invocation)
    return ExitStatus.SUCCESS if result.converged else ExitStatus.NOT_CONVERGED


def _print_warnings(result: Result, stale_files: list[str], invocation: Invocation) -> None:
    """Print the warnings, and then where the report is."""
    units = FEET if invocation.feet else METRES
    for notice in result.warnings:
        print_to_stderr(f"Warning: {units.message(notice)}")
    if stale_files:
        stale = abridged_list(stale_files)
        print_to_stderr(f"Warning: {invocation.output} still holds an earlier run's {stale}.")
    if not invocation.quiet:
        print_to_stderr(f"Report: {invocation.output / 'report.html'}")


def _prepare_demo(invocation: Invocation) -> PreparedDemo:
    """Write the demo's input, and show the command that is about to run on it."""
    demo = prepare(
        str(invocation.inputs),
        invocation.output / INPUT_FOLDER,
        method=invocation.options.get("method"),
        seed=invocation.seed,
    )
    if not invocation.quiet:
        print_to_stdout(f"$ {demo.command_line(invocation.output)}")
    return demo


def _call_twin(invocation: Invocation, progress: Progress) -> Result:
    twin = TWINS[invocation.command]
    options = dict(invocation.options)
    # This is the only option that is not an argument of its twin.
    if invocation.command == "forward" and "band" in options:
        low, high = options.pop("band")
        options["frequency"] = np.geomspace(low, high, _FORWARD_BAND_POINTS)
    common = {
        "resume": invocation.output / TASKS,
        "feet": invocation.feet,
        "seed": invocation.seed or 0,
        "progress": progress,
    }
    return twin.load()(invocation.inputs, **options, **twin.accepted(common))


def _print_answer(result: Result, demo: PreparedDemo | None, feet: bool) -> None:
    """Print how the input was understood, then the answer, and for a demo the truth."""
    for notice in result.notices:
        if not notice.warning:
            print_to_stderr(notice.message)
    print_to_stdout(result.answer(feet=feet))
    if demo:
        print_to_stdout("")
        for line in demo.compare_with_truth(result, FEET if feet else METRES):
            print_to_stdout(line)
