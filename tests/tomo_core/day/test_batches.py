from tomo_core.day.executors import drawn_ahead, file_batches, split
from tomo_core.formats.files import InputFile, Rejection


def test_large_files_are_drawn_a_few_at_a_time():
    drawn = []

    def files():
        for number in range(7):
            drawn.append(number)
            yield InputFile(str(number), bytes(6 * 2**20))

    batches = file_batches(files(), 500)
    assert len(next(batches)) == len(drawn) == 3
    assert [[file.name for file in batch] for batch in batches] == [["3", "4", "5"], ["6"]]


def test_small_files_are_bounded_in_number():
    assert [len(batch) for batch in file_batches([Rejection("a", "b")] * 1000, 500)] == [500, 500]


def test_a_split_keeps_the_order_and_the_rest():
    assert split("abcde", 2) == ["ab", "cd", "e"]


def test_no_more_is_drawn_ahead_than_was_asked_for():
    source = iter(range(10))
    ahead = drawn_ahead(source, 3)
    assert (next(ahead), next(source)) == (0, 4)
    assert list(ahead) == [1, 2, 3, 5, 6, 7, 8, 9]
