# Bare `snakemake` reads profiles/default; `levycarma run` reads workflow/profiles/default. A test keeps them equal.
cores: all
rerun-incomplete: true
scheduler: greedy
quiet: [reason]
