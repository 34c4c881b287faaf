"""What a study is: frozen, typed records in MW and hours. No input or output."""
