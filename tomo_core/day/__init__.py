"""A day's processing as plain functions, which `pipeline` hands to an executor.

read (batches) -> select -> analysis, layer model -> retrieve (batches) -> assemble
"""
