"""What is built on evaluation and synthesis, a folder for each study."""
