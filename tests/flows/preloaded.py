"""What a forked command finds imported. Prefect is not, since it reads the environment at its import."""

from importlib import import_module

from flows.services import lasting_objects
from tomo_core.kernels.compiling import start_compiler

with lasting_objects():
    for name in (
        *(
            "flows.cli",
            "flows.cli.processing",
            "tasks.computing",
            "tasks.store.day_writer",
            "tasks.store.opening",
            "tests.flows.running",
        ),
        *("tasks.report.day_page", "tomo_core.day.local_files", "tomo_core.simulation.day_files"),
        *("distributed", "dask.array", "s3fs", "pytest", "PyIRI", "scipy.linalg", "scipy.ndimage"),
    ):
        import_module(name)
    start_compiler()
