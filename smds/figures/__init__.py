"""Tables in, figures and pages out: the parts that all figures share, and those of any lab's data."""
