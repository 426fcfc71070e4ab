"""The system function: the stage graph, the LP that defines the flow, and a fast max-flow."""
