"""The scenario's JSON Schema, which ``python -m mcsim.scenario.json_schema`` prints."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from mcsim.scenario.schema import Scenario


def json_schema() -> str:
    """Return the JSON Schema that editors use to complete and check scenario files."""
    schema = Scenario.model_json_schema(schema_generator=_EditorSchema)
    return json.dumps({"$schema": _EditorSchema.schema_dialect} | schema, indent=2) + "\n"


class _EditorSchema(GenerateJsonSchema):
    """Allows a number as a name, as the loader does, and omits titles that repeat the key."""

    def str_schema(self, schema: Any) -> dict[str, Any]:
        return super().str_schema(schema) | {"type": ["string", "number"]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


if __name__ == "__main__":
    print(json_schema(), end="")
