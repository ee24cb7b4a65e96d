"""The mean's terms and their fit, and the scale that it is fitted on."""
