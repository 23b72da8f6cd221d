"""What a result says to people: briefings, wording, and a number's value in each case."""
