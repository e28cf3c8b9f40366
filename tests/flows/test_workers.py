from flows.workers import in_batches
from tomo_core.formats.files import InputFile, Rejection


def test_large_files_are_drawn_a_few_at_a_time():
    drawn = []

    def files():
        for number in range(7):
            drawn.append(number)
            yield InputFile(str(number), bytes(6 * 2**20))

    batches = in_batches(files())
    assert len(next(batches)) == len(drawn) == 3
    assert [[file.name for file in batch] for batch in batches] == [["3", "4", "5"], ["6"]]


def test_small_files_are_bounded_in_number():
    assert [len(batch) for batch in in_batches([Rejection("a", "b")] * 1000)] == [500, 500]
