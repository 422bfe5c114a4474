"""What every component is declared with: variables, options, units, the kernel mark, sampling and noise."""
