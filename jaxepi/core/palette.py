"""The colours of every figure."""

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"

INK = "#1A1A1A"
GREY = "#DEDEDE"
MID_GREY = "#999999"
PALE_BLUE = "#CFE6F5"
SAND = "#F5DE8C"
MAUVE = "#9F86C8"
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, "#000000", "#777777")
