"""What every floor shares: errors, arrays, atomic files, records, options and compilation."""
