"""Second stage: frame sets become observations of the performer."""
