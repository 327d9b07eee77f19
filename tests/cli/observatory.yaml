openapi: 3.0.3
info: {title: Observatory, version: 2024-03-04}
servers:
  - url: http://127.0.0.1:{port}
    variables:
      port: {default: "8000"}
paths:
  /status:
    get:
      responses:
        200:
          description: Not a collection
          content:
            application/json:
              schema:
                properties:
                  checks: {type: array, items: {properties: {name: {type: string}}}}
  /telescopes:
    get:
      responses:
        200:
          description: All of them
          content:
            application/json:
              schema: {type: array, items: {$ref: "#/components/schemas/Telescope"}}
    post:
      requestBody: {$ref: "#/components/requestBodies/Telescope"}
      responses: {201: {description: Created}}
  /telescopes/{telescopeId}:
    parameters:
      - {name: telescopeId, in: path, required: true, schema: {type: integer}}
    put:
      requestBody: {$ref: "#/components/requestBodies/Telescope"}
      responses: {200: {description: Replaced}}
  /exposures:
    get:
      parameters:
        - {name: page, in: query, schema: {type: integer, minimum: 0}}
        - {name: limit, in: query, schema: {type: integer, maximum: 50}}
      responses:
        200:
          description: One page
          content:
            application/json:
              schema:
                properties:
                  total: {type: integer}
                  data: {type: array, items: {$ref: "#/components/schemas/Exposure"}}
components:
  securitySchemes:
    key: {type: apiKey, in: header, name: X-Key}
  requestBodies:
    Telescope:
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Telescope"}
  schemas:
    Telescope:
      required: [id, name, on, größe]
      properties:
        id: {type: integer, readOnly: true}
        name: {type: string, description: "As painted on the dome: “Großer Refraktor”"}
        on: {type: boolean}
        größe: {type: number, nullable: true}
        built: {type: string, format: date, readOnly: true, example: 1899-13-45}
        backup: {$ref: "#/components/schemas/Telescope"}
    Exposure:
      allOf:
        - required: [uuid, telescope_id]
          properties:
            uuid: {type: string, format: uuid}
            telescope_id: {type: integer}
        - properties:
            taken: {type: string, format: date-time}
            filters: {type: array, items: {type: string}}
