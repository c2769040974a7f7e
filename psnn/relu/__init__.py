"""The partially supervised ReLU network of Beylunioglu, Pirnia and Duimering."""
