openapi: 3.0.3
info:
  title: Portner
  version: "1"
  description: >
    The public routes of the gateway. Any other path goes to the frontend.
    A route of Portner's own answers 405 to a wrong method, and 413 to a body over 64 KiB.
    Every route answers 414 to a path over 8 KiB, also one that it is asked about.
paths:
  /auth/session:
    get:
      summary: The session, also for an anonymous visitor
      responses:
        "200":
          description: The session. Reading it refreshes tokens that are due.
          headers:
            Cache-Control: {$ref: "#/components/headers/NoStore"}
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Session"}
        "503": {$ref: "#/components/responses/Error"}
  /auth/refresh:
    post:
      summary: Refresh now, for the user's new claims. The provider is asked at most once in 10 s for a session
      responses:
        "200":
          description: The session.
          headers:
            Cache-Control: {$ref: "#/components/headers/NoStore"}
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Session"}
        "401": {$ref: "#/components/responses/Error"}
        "403": {$ref: "#/components/responses/Error"}
        "503": {$ref: "#/components/responses/Error"}
  /auth/keepalive:
    post:
      summary: Count as use, which puts off the idle timeout
      responses:
        "204":
          description: There is a session.
          headers:
            Cache-Control: {$ref: "#/components/headers/NoStore"}
        "401": {$ref: "#/components/responses/Error"}
        "403": {$ref: "#/components/responses/Error"}
  /auth/guard.json:
    get:
      summary: What guard.js asks. It does not count as use, and refreshes no token
      parameters:
        - {name: lang, in: query, description: The language of the page that asks., schema: {type: string}}
      responses:
        "200":
          description: Which login the browser has.
          headers:
            Cache-Control: {$ref: "#/components/headers/NoStore"}
          content:
            application/json:
              schema:
                type: object
                additionalProperties: false
                required: [login]
                properties:
                  login: {type: string, description: "Opaque, and different for each session. Empty without one."}
                  idle:
                    type: object
                    additionalProperties: false
                    required: [warnIn, endsIn]
                    properties:
                      warnIn: {type: integer, minimum: 0, description: Milliseconds until the warning.}
                      endsIn: {type: integer, minimum: 0, description: Milliseconds until the session ends unless it is used.}
                      dialog: {type: object, additionalProperties: {type: string}, description: "Its words and colours, once it is due."}
  /auth/jwks.json:
    get:
      summary: The public keys of the identity token, one for each session secret
      responses:
        "200":
          description: A JSON Web Key Set.
          content:
            application/json: {}
  /auth/providers:
    get:
      summary: The site's logins, labelled by Accept-Language
      responses:
        "200":
          description: In the order of the login page.
          content:
            application/json:
              schema:
                type: array
                items:
                  type: object
                  additionalProperties: false
                  required: [id, label, loginUrl]
                  properties:
                    id: {type: string}
                    label: {type: string}
                    loginUrl: {type: string, format: uri}
  /auth/login:
    get:
      summary: The page to choose a login. It also takes each provider's login_params
      parameters:
        - $ref: "#/components/parameters/ReturnTo"
      responses:
        "200": {$ref: "#/components/responses/Page"}
        "302": {$ref: "#/components/responses/Redirect"}
        "400": {$ref: "#/components/responses/Error"}
        "403": {$ref: "#/components/responses/Background"}
  /auth/login/{provider}:
    get:
      summary: Start a login, or go to the landing page if there is one that is good enough. It also takes the provider's login_params
      parameters:
        - $ref: "#/components/parameters/Provider"
        - $ref: "#/components/parameters/ReturnTo"
        - {name: for, in: query, description: "The path whose rules the login must meet, if not returnTo.", schema: {type: string}}
        - {name: for_method, in: query, description: "The method that goes with for. With none, the rules for every method hold.", schema: {type: string}}
        - {name: again, in: query, description: "From a service's loginUrl: log in even if there is a session.", schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/NextRouter"}
        "302": {$ref: "#/components/responses/Redirect"}
        "400": {$ref: "#/components/responses/Error"}
        "403": {$ref: "#/components/responses/Background"}
        "404": {$ref: "#/components/responses/Error"}
        "429": {$ref: "#/components/responses/Error"}
  /auth/callback/{provider}:
    get:
      summary: Finish a login, and go to the landing page or an error page
      parameters:
        - $ref: "#/components/parameters/Provider"
        - {name: code, in: query, schema: {type: string}}
        - {name: state, in: query, schema: {type: string}}
        - {name: iss, in: query, schema: {type: string}}
        - {name: error, in: query, schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/NextRouter"}
        "302": {$ref: "#/components/responses/Redirect"}
        "403": {$ref: "#/components/responses/Background"}
        "404": {$ref: "#/components/responses/Error"}
        "429": {$ref: "#/components/responses/Error"}
    post:
      summary: A provider's answer under response_mode form_post, sent on to the same route as a GET
      parameters:
        - $ref: "#/components/parameters/Provider"
      responses:
        "303": {$ref: "#/components/responses/Redirect"}
        "405": {$ref: "#/components/responses/Error"}
  /auth/error:
    get:
      summary: Why the last login did not succeed
      responses:
        "200": {$ref: "#/components/responses/Page"}
  /auth/logout:
    get:
      summary: Log out; a link from another site gets a page that asks first
      description: &leaving >
        A browser that navigates gets a page, which empties its back/forward cache and moves on.
        Any other caller gets a redirect to the same place.
      responses:
        "200": {$ref: "#/components/responses/Page"}
        "302": {$ref: "#/components/responses/Redirect"}
        "403": {$ref: "#/components/responses/Background"}
    post:
      summary: Log out; a form on another origin gets a page that asks first
      description: *leaving
      requestBody:
        content:
          application/x-www-form-urlencoded:
            schema:
              type: object
              properties:
                everywhere: {type: boolean, description: Also end this user's other sessions at this site.}
      responses:
        "200": {$ref: "#/components/responses/Page"}
        "303": {$ref: "#/components/responses/Redirect"}
        "403": {$ref: "#/components/responses/Page"}
  /auth/backchannel-logout/{provider}:
    post:
      summary: OpenID Connect Back-Channel Logout
      parameters:
        - $ref: "#/components/parameters/Provider"
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded:
            schema:
              type: object
              required: [logout_token]
              properties:
                logout_token: {type: string}
      responses:
        "200": {description: The sessions that the token names have ended.}
        "400": {$ref: "#/components/responses/Error"}
        "404": {$ref: "#/components/responses/Error"}
        "503": {$ref: "#/components/responses/Error"}
  /auth/frontchannel-logout/{provider}:
    get:
      summary: OpenID Connect Front-Channel Logout
      parameters:
        - $ref: "#/components/parameters/Provider"
        - {name: iss, in: query, description: "If given, it must be the provider's issuer.", schema: {type: string}}
        - {name: sid, in: query, schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/Page"}
        "400": {$ref: "#/components/responses/Error"}
        "404": {$ref: "#/components/responses/Error"}
        "429": {$ref: "#/components/responses/Error"}
  /auth/allowed:
    get:
      summary: Whether the rules admit this visitor to a path
      description: For a frontend that fetches its own pages. It refreshes nothing, and does not count as use.
      parameters:
        - {name: for, in: query, required: true, description: The path and query., schema: {type: string}}
        - {name: for_method, in: query, description: "The method. With none, the rules for every method hold.", schema: {type: string}}
      responses:
        "204":
          description: The path is public, or the visitor is admitted.
          headers:
            Cache-Control: {$ref: "#/components/headers/NoStore"}
        "400": {description: "No path is named. A page, or JSON for a script."}
        "401": {$ref: "#/components/responses/Error"}
        "403": {$ref: "#/components/responses/Error"}
        "503": {$ref: "#/components/responses/Error"}
  /auth/verify/refusal:
    get:
      summary: For nginx, with any method, the whole answer to a request that /auth/verify has refused
      description: It takes the headers of /auth/forward, and says nothing of the user to a proxy.
      responses:
        "302": {$ref: "#/components/responses/Redirect"}
        "307": {description: "The visitor is admitted by now, and should ask again."}
        "401": {$ref: "#/components/responses/Error"}
        "403": {description: "A rule keeps the user out. A page, or JSON for a script."}
        "503": {description: "A page, or JSON for a script."}
  /auth/verify:
    get:
      summary: Forward auth, with any method
      parameters:
        - {name: X-Forwarded-Uri, in: header, description: The original path and query., schema: {type: string}}
        - {name: X-Original-URI, in: header, description: "The same. The rules for each that is named hold.", schema: {type: string}}
        - {name: X-Original-URL, in: header, description: "The same, as a whole URL.", schema: {type: string}}
        - {name: X-Forwarded-Method, in: header, description: "The original method, or X-Original-Method. With none, the rules for every method hold.", schema: {type: string}}
        - name: Sec-Portner-Relay
          in: header
          description: Asks for X-Portner-Identity and X-Portner-Cookie, and for X-Portner-Set-Cookie-1, -2, ... in place of Set-Cookie.
          schema: {type: string}
      responses:
        "200":
          description: There is a session or an accepted bearer token. Values are percent-encoded UTF-8.
          headers:
            X-Portner-Type: {required: true, schema: {type: string}}
            X-Portner-Private: {description: "1 if the original path is protected, so that no cache may keep its answer.", schema: {type: string}}
            X-Portner-Subject: {schema: {type: string}}
            X-Portner-Name: {schema: {type: string}}
            X-Portner-Email: {schema: {type: string}}
            X-Portner-Identity: {description: "With identity_token and Sec-Portner-Relay.", schema: {type: string}}
        "401":
          description: There is neither.
          headers:
            X-Portner-Login: {description: "Where to send a browser, if the original path is protected.", schema: {type: string}}
            WWW-Authenticate: {description: Where bearer tokens are accepted., schema: {type: string}}
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Error"}
        "403": {$ref: "#/components/responses/Error"}
        "503": {$ref: "#/components/responses/Error"}
  /auth/forward:
    get:
      summary: Forward auth for Caddy, Traefik and Envoy, with any method
      description: Only the proxy may reach it. Any answer but 200 is for the visitor, and has the identity headers empty.
      parameters:
        - {name: X-Forwarded-Uri, in: header, description: "The original path and query. With none named, every rule must be passed.", schema: {type: string}}
        - {name: X-Original-URI, in: header, description: "The same. The rules for each that is named hold.", schema: {type: string}}
        - {name: X-Original-URL, in: header, description: "The same, as a whole URL.", schema: {type: string}}
        - {name: X-Forwarded-Method, in: header, description: "The original method, if it is not this request's.", schema: {type: string}}
        - {name: Sec-Portner-Relay, in: header, description: Asks for X-Portner-Cookie., schema: {type: string}}
      responses:
        "200":
          description: The path is public, or the user is admitted. The first six headers are always there, empty if unknown. Values are percent-encoded UTF-8.
          headers:
            X-Portner-Type: {required: true, schema: {type: string}}
            X-Portner-Subject: {schema: {type: string}}
            X-Portner-Name: {schema: {type: string}}
            X-Portner-Email: {schema: {type: string}}
            X-Portner-Identity: {description: With identity_token., schema: {type: string}}
            X-Portner-Private: {description: "1 if the original path is protected, so that no cache may keep its answer.", schema: {type: string}}
            X-Portner-Cookie: {description: "With Sec-Portner-Relay, the Cookie header for the frontend.", schema: {type: string}}
        "302": {description: To a login or a step-up.}
        "303": {description: "The same, for a method other than GET and HEAD."}
        "307": {description: "To the original URL, with cookies that have changed."}
        "401": {$ref: "#/components/responses/Error"}
        "403": {description: "A rule keeps the user out. A page, or JSON for a script."}
        "503": {description: "It cannot be decided now. A page, or JSON for a script."}
  /auth/client.js:
    get:
      summary: The browser client, an ES module
      responses:
        "200":
          description: The module.
          content:
            text/javascript: {}
  /auth/guard.js:
    get:
      summary: An ES module that reloads its page when the session ends, and warns before an idle timeout
      responses:
        "200":
          description: The module.
          content:
            text/javascript: {}
  /ap-service/{service}/{path}:
    parameters:
      - {name: service, in: path, required: true, schema: {type: string}}
      - {name: path, in: path, required: true, description: "Any path, or none.", schema: {type: string}}
    get: &service
      summary: Call a configured API with a bearer token, with any method but TRACE and CONNECT
      responses:
        default:
          description: >
            The service's answer. Portner's own are an Error: 400 for a path that climbs, 401 where a login is needed,
            403 for a write from another origin, 404 for an unknown service, 502 for no answer, 503 for no token.
          headers:
            Cache-Control: {$ref: "#/components/headers/NoStore"}
    post: *service
components:
  parameters:
    Provider: {name: provider, in: path, required: true, schema: {type: string}}
    ReturnTo: {name: returnTo, in: query, description: A path on this site; anything else is ignored., schema: {type: string}}
  headers:
    NoStore: {required: true, schema: {type: string, enum: [no-store, "private, no-store"]}}
  responses:
    Page:
      description: A page.
      headers:
        Cache-Control: {$ref: "#/components/headers/NoStore"}
      content:
        text/html: {}
    Redirect:
      description: The next step.
      headers:
        Location: {required: true, schema: {type: string, pattern: "^https?://"}}
        Cache-Control: {$ref: "#/components/headers/NoStore"}
    NextRouter:
      description: An empty page, which Next's router gets from each login and logout route. Nothing changed.
      headers:
        Cache-Control: {$ref: "#/components/headers/NoStore"}
      content:
        text/html: {}
    Background:
      description: Any other background request. Nothing changed.
      headers:
        Cache-Control: {$ref: "#/components/headers/NoStore"}
    Error:
      description: JSON for a script, a page for a person.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
        text/html: {}
  schemas:
    Error:
      type: object
      additionalProperties: false
      required: [error]
      properties:
        error: {type: string, pattern: "^[a-z_]+$", example: login_required}
        loginUrl: {type: string, format: uri}
        reference: {type: string, description: The request_id in the log.}
    Session:
      type: object
      additionalProperties: false
      required: [isLoggedIn, type]
      properties:
        isLoggedIn: {type: boolean}
        type: {type: string, description: "anonymous, unilogin, adgangsplatformen, or another provider's id."}
        expires: {type: string, format: date-time, description: When the access token ends.}
        refresh_expires: {type: string, format: date-time, description: When the session ends unless it is refreshed. Never later than max_session_age allows.}
        idle_expires: {type: string, format: date-time, description: "With an idle timeout: the last recorded use, plus the timeout."}
        user:
          type: object
          description: The login hook may add fields.
          properties:
            name: {type: string}
            username: {type: string}
            sub: {type: string}
            email: {type: string}
        uniLoginUserInfo:
          type: object
          additionalProperties: false
          required: [sub, uniid, institutionIds]
          properties:
            sub: {type: string}
            uniid: {type: string}
            institutionIds: {type: array, items: {type: string}}
        adgangsplatformenUserToken: {type: string}
        adgangsplatformenLibraryToken: {type: string}
        accessToken: {type: string, description: For a provider with expose_token.}
