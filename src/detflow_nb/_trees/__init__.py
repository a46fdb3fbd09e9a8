"""Low-stretch trees and forests."""
