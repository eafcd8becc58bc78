"""The dashboard's settings, from the environment, and its database."""

from functools import cache
from typing import Self
from urllib.parse import urlsplit

from pydantic import SecretStr, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from muxplan.store.database import Database


class Config(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="MUXPLAN_", env_ignore_empty=True)

    database_url: SecretStr
    dashboard_hosts: str = ""  # separated by commas
    tile_url: str | None = None
    tile_credit: str = ""
    oidc_issuer: str | None = None
    oidc_client_id: str | None = None
    oidc_client_secret: SecretStr | None = None
    oidc_claim: str = "email"  # the one that holds a Muxplan user's name

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        oidc = (self.oidc_issuer, self.oidc_client_id, self.oidc_client_secret)
        if any(oidc) and not all(oidc):
            raise ValueError(
                "set all of MUXPLAN_OIDC_ISSUER, MUXPLAN_OIDC_CLIENT_ID and "
                "MUXPLAN_OIDC_CLIENT_SECRET, or none"
            )
        if self.tile_url and not (
            urlsplit(self.tile_url).scheme in ("http", "https")
            and all(f"{{{part}}}" in self.tile_url for part in "zxy")
        ):
            raise ValueError("MUXPLAN_TILE_URL must look like https://HOST/{z}/{x}/{y}.png")
        return self

    @property
    def tile_origin(self) -> str:
        return "{}://{}".format(*urlsplit(self.tile_url)[:2]) if self.tile_url else ""


@cache
def config() -> Config:
    return Config()


@cache
def database() -> Database:
    return Database(config().database_url.get_secret_value())
