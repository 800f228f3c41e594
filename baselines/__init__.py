"""The defences that we compare against."""
