"""What can strike several components. Each helper has a module, and ``chains`` attaches them."""
