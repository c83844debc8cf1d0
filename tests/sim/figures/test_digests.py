from thzdet_sim.figures import digests


def test_a_hash_of_code_sees_only_what_runs(tmp_path):
    def hashed(text):
        (tmp_path / "flow.py").write_text(text)
        return digests.of_code([tmp_path / "flow.py"])

    assert hashed('"""Old."""\nx = 1') == hashed('"""New."""\n\nx=1  # one') != hashed('"""Old."""\nx = 2')
    assert hashed("def f():\n    return 1") == hashed('def f():\n    """One."""\n    return 1')
