"""The liability for remaining coverage under the general model and its variable fee variant."""
