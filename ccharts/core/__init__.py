"""What every layer needs: errors, atomic files, settings and fitted modules."""
