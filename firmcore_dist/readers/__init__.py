"""A user's files and tables as batches of Arrow arrays. `plan.plan_input` is the way in."""
