"""SNMP GET over v2c and v3, with pysnmp. There is deliberately no way to SET."""

import asyncio
import time
from collections.abc import Hashable, Sequence
from typing import Any

from pysnmp.hlapi.v3arch import asyncio as snmp
from pysnmp.proto import errind, rfc1905

from muxplan.application.telemetry.snmp_targets import SnmpTarget
from muxplan_services.common.deployment import revealed

TIMEOUT_S, RETRIES = 2, 1
# Answers wait in one socket's buffer, which drops them if too many come together.
SENT_AT_ONCE, SENDING_S = 50, 0.1
UNUSED_AFTER_S = 7200

_AUTH = {
    "md5": snmp.USM_AUTH_HMAC96_MD5,
    "sha": snmp.USM_AUTH_HMAC96_SHA,
    "sha224": snmp.USM_AUTH_HMAC128_SHA224,
    "sha256": snmp.USM_AUTH_HMAC192_SHA256,
    "sha384": snmp.USM_AUTH_HMAC256_SHA384,
    "sha512": snmp.USM_AUTH_HMAC384_SHA512,
}
_PRIVACY = {
    "des": snmp.USM_PRIV_CBC56_DES,
    "aes": snmp.USM_PRIV_CFB128_AES,
    "aes192": snmp.USM_PRIV_CFB192_AES_BLUMENTHAL,
    "aes256": snmp.USM_PRIV_CFB256_AES_BLUMENTHAL,
}
_NO_VALUE = (rfc1905.NoSuchObject, rfc1905.NoSuchInstance, rfc1905.EndOfMibView)


class SnmpClient:
    """Use it in one event loop."""

    def __init__(self) -> None:
        self._engines: dict[Hashable, tuple[Any, float]] = {}  # each with its last use
        self._turns = asyncio.Semaphore(SENT_AT_ONCE)

    async def get(self, target: SnmpTarget, oids: Sequence[str]) -> dict[str, str]:
        """The values that the agent has, as text by OID. An OSError says why there is no answer."""
        async with self._turns:
            asking = asyncio.ensure_future(self._get(target, oids))
            await asyncio.wait([asking], timeout=SENDING_S)
        try:
            trouble, status, _, values = await asyncio.wait_for(
                asking, 4 * TIMEOUT_S * (RETRIES + 1)
            )
        except Exception as error:  # pysnmp's own messages can quote keys, so only the kind is told
            raise OSError(f"{target.host} cannot be asked ({type(error).__name__})") from None
        if isinstance(trouble, errind.RequestTimedOut):
            secret = "passwords" if target.user else "community"
            raise OSError(f"no answer from {target.host}; check the address and the {secret}")
        if trouble or status:
            raise OSError(f"{target.host} refused: {trouble or status.prettyPrint()}")
        return {
            str(oid): str(value).strip("\0 \t\r\n")
            for oid, value in values
            if not isinstance(value, _NO_VALUE)
        }

    def close_unused(self, for_s: float = UNUSED_AFTER_S) -> None:
        for key, (engine, used_at) in list(self._engines.items()):
            if time.monotonic() - used_at >= for_s:
                engine.close_dispatcher()
                del self._engines[key]

    def close(self) -> None:
        self.close_unused(for_s=0)

    async def _get(self, target: SnmpTarget, oids: Sequence[str]) -> Any:
        kind = snmp.Udp6TransportTarget if ":" in target.host else snmp.UdpTransportTarget
        address = await kind.create((target.host, target.port), timeout=TIMEOUT_S, retries=RETRIES)
        return await snmp.get_cmd(
            self._engine(target),
            _credentials(target),
            address,
            snmp.ContextData(contextName=(target.context or "").encode()),
            *(snmp.ObjectType(snmp.ObjectIdentity(oid)) for oid in oids),
            lookupMib=False,
        )

    def _engine(self, target: SnmpTarget) -> Any:
        """An engine knows one set of keys for each user's name, so other keys need another."""
        keys = target.auth_protocol, target.auth_password
        key = (target.user, *keys, target.privacy_protocol, target.privacy_password)
        engine = self._engines[key][0] if key in self._engines else snmp.SnmpEngine()
        self._engines[key] = engine, time.monotonic()
        return engine


def _credentials(target: SnmpTarget) -> Any:
    community, auth, privacy = (
        text.encode() if (text := revealed(secret)) else None
        for secret in (target.community, target.auth_password, target.privacy_password)
    )
    if target.user is None:
        return snmp.CommunityData(community, mpModel=1)
    return snmp.UsmUserData(
        target.user.encode(),
        authKey=auth,
        privKey=privacy,
        authProtocol=_AUTH[target.auth_protocol] if auth else snmp.USM_AUTH_NONE,
        privProtocol=_PRIVACY[target.privacy_protocol] if privacy else snmp.USM_PRIV_NONE,
    )
