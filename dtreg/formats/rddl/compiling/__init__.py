"""Ground expressions to the variables, trees and actions of the model."""
