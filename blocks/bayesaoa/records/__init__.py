"""What blocks tell each other, and how it rides in a frame."""
