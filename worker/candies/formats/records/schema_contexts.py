"""Finds the schemas that an id may stand for. A registry's contexts each count their ids by themselves."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from candies.errors import CandiesError

log = logging.getLogger(__name__)

T = TypeVar("T")

DEFAULT = "."
_NOT_FOUND = (40401, 40402, 40403)
_PASSING = (401, 408, 429, 500, 502, 503, 504)
"""HTTP statuses that say nothing about what a registry offers."""


class RegistryUnavailable(CandiesError):
    """The registry gave no answer about a schema. The record may be fine: try it again."""


class FoundSchemas(NamedTuple):
    context: str
    schema: Any


class Contexts:
    """Asks a registry through Confluent's client. Only its own "no such thing" is an empty answer."""

    def __init__(self, client: Any, url: str) -> None:
        self._client, self._url = client, url
        self._chosen = "/contexts/" in url
        """Whether the URL names a context, which the registry then applies to every request."""

    def by_id(self, schema_id: int, subject: str) -> list[FoundSchemas]:
        """As for Confluent's deserializers, the subject picks the context, the default one first."""
        holders: dict[str, list[str]] = {}
        for context in self._names():
            within = _qualified(context, "") or None
            listing = self._client.get_subjects_by_schema_id
            if subjects := self._ask(listing, schema_id, within, True, optional=True):
                holders[context] = subjects
        if not holders:
            fetch = self._client.get_schema
            schema = None if self._chosen else self._ask(fetch, schema_id, subject, optional=True)
            schema = schema or self._ask(fetch, schema_id)
            return [FoundSchemas(DEFAULT, schema)] if schema else []
        owners = [context for context in holders if _qualified(context, subject) in holders[context]]
        found = [
            FoundSchemas(context, schema)
            for context in owners or holders
            if (schema := self._ask(self._client.get_schema, schema_id, holders[context][0]))
        ]
        if DEFAULT not in owners:
            return found
        if rivals := [each.context for each in found if each.schema != found[0].schema]:
            log.warning(
                "schema %s of %s is read from the default context, but differs in %s; "
                "to read that one, end input.registry_url with /contexts/%s",
                *(schema_id, subject, rivals[0], rivals[0]),
            )
        return found[:1]

    def by_guid(self, guid: str, subject: str) -> list[FoundSchemas]:
        """A GUID is unique, but the subjects that its schema refers to are those of a context."""
        schema = self._ask(self._client.get_schema_by_guid, guid)
        if not schema:
            return []
        names = self._names() if schema.references else []
        versions = self._client.get_versions
        owners = [name for name in names if self._ask(versions, _qualified(name, subject), optional=True)]
        contexts = [DEFAULT] if DEFAULT in owners or not names else owners or names
        return [FoundSchemas(context, schema) for context in contexts]

    def referred(self, reference: Any, context: str) -> FoundSchemas | None:
        subject = reference.subject
        if subject.startswith(":."):
            context, _, subject = subject[1:].partition(":")
        version = self._ask(self._client.get_version, _qualified(context, subject), reference.version, True)
        return FoundSchemas(context, version.schema) if version else None

    def _names(self) -> list[str]:
        """The contexts to choose from, the default one first. None if the registry has or shows no others."""
        listed = None if self._chosen else self._ask(self._client.get_contexts, optional=True)
        others = {str(name).strip(":") for name in listed} - {DEFAULT} if type(listed) is list else ()
        return [DEFAULT, *sorted(others)] if others else []

    def _ask(self, fetch: Callable[..., T], *arguments: object, optional: bool = False) -> T | None:
        """An `optional` request is one that a registry need not know or allow."""
        from confluent_kafka.schema_registry.error import SchemaRegistryError

        try:
            return fetch(*arguments)
        except SchemaRegistryError as error:
            if error.error_code in _NOT_FOUND or (optional and error.http_status_code not in _PASSING):
                return None
            problem = f"answered with HTTP status {error.http_status_code}"
            if error.http_status_code in (401, 403):
                problem += "; check CANDIES_INPUT__REGISTRY_AUTH"
        except Exception as error:  # The client passes on whatever its HTTP library raises.
            problem = f"cannot be reached ({type(error).__name__})"
        raise RegistryUnavailable(f"the Schema Registry at {self._url} {problem}")


def _qualified(context: str, subject: str) -> str:
    return subject if context == DEFAULT else f":{context}:{subject}"
