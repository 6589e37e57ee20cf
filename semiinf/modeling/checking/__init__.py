"""The final check, on the model as the user wrote it. It knows neither the compiler nor the engine."""
