"""What every package needs: errors, safe outputs, progress, text, and loading TensorFlow and Dask."""
