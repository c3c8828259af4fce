"""A stand-in for pylibad9361."""


def fmcomms5_multichip_sync(context, flags):
    context.synchronised = flags == 3
