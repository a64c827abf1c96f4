"""What every other folder needs: errors, text, options, output files, tables and parallel runs."""
