"""Secrets and challenges, and what is derived from a secret."""

import secrets
import warnings
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _arguments as arguments
from . import _native
from ._arguments import BytesLike
from ._errors import ArgumentError, WeakSettingWarning
from ._profile import Profile, native_profile

Secrets: TypeAlias = BytesLike | Sequence[BytesLike]


def new_secret() -> bytes:
    """A random secret for a `Store` or a `Gallery`. Keep it apart from the database: without it, no entry opens."""
    return secrets.token_bytes(_native.SECRET_SIZE)


def new_challenge() -> bytes:
    """A random challenge for one enrolment or login. Accept it once, and let it expire."""
    return secrets.token_bytes(32)


def server_key(secret: BytesLike) -> bytes:
    """The public key that terminals encrypt their responses to, for a server that has this secret."""
    return _native.server_key(secret_bytes(secret))


def profile_tag(profile: Profile, secret: BytesLike) -> bytes:
    """The tag that ties a profile to a secret. Store both: then whoever can edit them cannot raise the threshold."""
    return _native.profile_tag(native_profile(profile), secret_bytes(secret))


def secret_bytes(secret: BytesLike, stacklevel: int = 3) -> NDArray[np.uint8]:
    """Checks a secret. A warning names the line that called the public function which calls this."""
    if secret is None:
        raise TypeError("secret is None: pass one from new_secret()")
    data = arguments.flat_bytes(secret, "secret")
    if data.size != _native.SECRET_SIZE:
        raise ArgumentError("the secret must be 32 random bytes")
    # Random bytes have fewer than 8 different values with a chance below 2**-120. The library deals with all zeros.
    if len(set(data.tobytes())) < 8 and data.any():
        message = "the secret is not random, so it can be guessed: take one from new_secret()"
        warnings.warn(message, WeakSettingWarning, stacklevel=stacklevel)
    return data


def secrets_bytes(some: Secrets) -> NDArray[np.uint8]:
    """The same for one secret or a list of them, which it joins."""
    checked = [np.empty(0, np.uint8)]
    for secret in some if isinstance(some, list | tuple) else [some]:
        checked.append(secret_bytes(secret, stacklevel=4))  # type: ignore[arg-type]
    return np.concatenate(checked)
