from tests.soak.trial import Trial


def test_a_short_soak_agrees_with_the_model(tmp_path):
    trial = Trial(tmp_path / "out", seed=0)
    # Which writes outlive their kill varies between machines, so it goes on until several have finished.
    for kills in (12, 20, 40):
        tally = trial.until(kills=kills)
        finished = sum(count for name, count in tally.items() if "finished" in name)
        if finished > 3:
            break
    assert tally["kills"] >= 12 and finished > 3
