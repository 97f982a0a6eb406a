import pandas as pd

from zebx.inputs.writing import write_csv


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    write_csv(pd.DataFrame({"=name": ["=1+1", " @x", "Tromsø"], "cost": [-1.5, 2.0, 3.0]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text("utf-8") == "'=name,cost\n'=1+1,-1.5\n' @x,2.0\nTromsø,3.0\n"
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]
