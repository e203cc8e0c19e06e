"""Reports as they are published: in thousands or millions that still add up, and with their comparatives.

`rounding.in_units` rounds one report, and `notes.Publisher` gives the notes.
"""
