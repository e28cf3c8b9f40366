"""Failures of the command line and of the services that the flows need."""

from tomo_core.errors import CosmicTomoError


class UsageError(CosmicTomoError):
    """An argument or a setting is wrong. The exit status is 2."""


class ServiceError(CosmicTomoError):
    """The Prefect server or the Dask cluster cannot be started or used."""
