"""All analyses of a case together: page one, the concordance, planned resections and implanted electrodes."""
