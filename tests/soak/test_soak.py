from tests.soak.trial import Trial


def test_a_short_soak_agrees_with_the_model(tmp_path):
    tally = Trial(tmp_path / "out", seed=0).until(kills=12)
    assert tally["kills"] >= 12 and sum(count for name, count in tally.items() if "finished" in name) > 3
