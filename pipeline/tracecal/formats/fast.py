def clean_numbers(source, layout):
    return None
