"""The figures, each as the plain JSON that Plotly draws."""
