__version__ = "0.2.0"
# The revision of the rules that decide an atlas's values. An atlas of another revision is never reused or resumed.
RULES = 3
