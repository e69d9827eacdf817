"""A server's password, from a Prefect Secret block or else the environment."""

from collections.abc import Mapping

from losscost.readers.remote import Secret, password_in_environment
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.servers import Login


def password_for(login: Login, key: str) -> Secret:
    if not login.password_block:
        return password_in_environment(login, key)
    # A direct run loads Prefect only for this.
    from prefect.blocks import system

    from losscost.flows.connection import connected

    with connected():
        try:
            block = system.Secret.load(login.password_block, _sync=True)  # type: ignore[call-arg]
        except ValueError:
            message = f"Prefect has no Secret block of the name in {key}.password_block"
            remedy = "Save one in its UI, or with prefect.blocks.system.Secret"
            raise InputError(Problem(message, remedy)) from None
    value = block.get()  # type: ignore[union-attr]
    return value if isinstance(value, Mapping) else str(value)
