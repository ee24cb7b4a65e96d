"""What a fit is: the model that predicts, its subjects and draws, what is read off it, and its file."""
