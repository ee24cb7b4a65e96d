"""This package has what all the others share: errors, arrays, files, records, options, workers and compilation."""
