"""What every local worker needs, imported before they are forked."""

from importlib import import_module

from flows.services import lasting_objects

with lasting_objects():
    for name in ("distributed", "prefect_dask", "prefect.task_engine", "tasks.computing"):
        import_module(name)
