"""The cheapest plan: sizes of the candidates, found by cutting planes."""
