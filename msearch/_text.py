"""Which characters may stand in a name, and be shown as they are."""

# Python calls these spaces and joiners unprintable, but ordinary writing has them: a Japanese
# keyboard's space, the one before "AM" in a macOS screenshot's name, and the joiners of Persian.
_HARMLESS = dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x200C, 0x200D, 0x202F, 0x205F, 0x3000])


def is_printable(text: str) -> bool:
    return text.translate(_HARMLESS).isprintable()
