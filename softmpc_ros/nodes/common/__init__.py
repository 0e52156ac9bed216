"""What all the nodes share: their process, loop, messages, parameters and DDS domain."""
