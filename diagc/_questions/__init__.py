"""One object for each kind of question, with its table, figure, summary and stored form."""
