"""A day's processing as plain functions, which the flows spread over a cluster and `serial` runs in turn.

read (batches) -> select -> analysis, layer model -> retrieve (batches) -> assemble
"""
