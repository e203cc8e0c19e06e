"""The liability for remaining coverage under the premium allocation approach."""
