"""A plan's channels, checked in full and priced before any work starts."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..read import Entry
from ..read.paths import expand
from ..settings import Settings
from .expansion import Channel, expand_entry
from .listing import Listings
from .outputs import name_problem, output_problems
from .plan import Plan, refuse

# Refits of one resample, with all rival forms, that take as long as one generation of one island.
RESAMPLES_PER_GENERATION = 30


@dataclass(frozen=True)
class Task:
    channel: Channel
    n_correlators: int
    n_config: int
    # In no unit: only the order matters.
    cost: float


def _priced(channel: Channel, entries: Sequence[Entry]) -> Task:
    settings: Settings = channel.settings
    n_config = round(settings.fraction * max((entry.n_config for entry in entries), default=0))
    n_resamples = 3 * n_config if settings.bootstrap is None else settings.bootstrap
    evolution = (settings.islands or 1) * (settings.generations or settings.tau_max + settings.tau_static)
    n_evolutions = 1 + n_resamples * settings.evolve_bootstrap
    steps = n_evolutions * evolution + n_resamples / RESAMPLES_PER_GENERATION
    return Task(channel, len(entries), n_config, steps * sum(entry.n_time for entry in entries))


def check_plan(plan: Plan) -> list[Task]:
    """In the plan's order. Missing files and empty selections are refused; bad data inside a file are not."""
    listings, tasks, problems = Listings(), [], []
    for entry in plan.entries:
        try:
            channels = list(expand_entry(entry, plan, listings))
        except InputError as error:
            problems.append(f"{entry.place}: {error}")
            continue
        for channel in channels:
            try:
                if problem := name_problem(channel):
                    raise InputError(problem)
                expand(channel.files)
                tasks.append(_priced(channel, listings.selected(channel.files, channel.settings)))
            except InputError as error:
                problems.append(f"{entry.place}: {error}")
    refuse([*problems, *output_problems(plan, [task.channel for task in tasks])])
    return tasks
