"""Who is calling: the JWT security policy, and the caller that a host's own policy names."""

import math
from collections.abc import Mapping
from typing import Any

from pyramid.authorization import ACLHelper, Authenticated, Everyone
from pyramid.interfaces import ISecurityPolicy
from pyramid.location import lineage
from pyramid.request import Request
from pyramid.response import Response
from pyramid.security import Allowed, Denied

from gateway.catalog import Access, Caller
from gateway.errors import ApiError, ConfigError
from gateway.settings import JwtSettings
from gateway.web.auth.tokens import Verified, Verifier
from gateway.web.caching import credential_headers, instruct_caches
from gateway.web.state import state_of

_ACCESS = "_gateway_access"
_ANYONE = Caller()
_STRANGER = Caller(admitted=False)
_LEFT_TO_POLICIES = Allowed("The models' policies decide.")


class JwtPolicy:
    """`request.identity` is the token's claims, and `request.authenticated_userid` its `sub`."""

    def __init__(self, settings: JwtSettings) -> None:
        self._verifier = Verifier(settings)

    def caller(self, request: Request) -> Caller:
        """Who makes this request. Raises for a bad token, which must never pass for no token."""
        header = request.environ.get("HTTP_AUTHORIZATION")
        return self._verifier.verify(header).caller if header else _STRANGER

    def valid_until(self, request: Request) -> float:
        """The time until which this request's token passes without another check."""
        if not request.environ.get("HTTP_AUTHORIZATION"):
            return math.inf
        verified = self._verified(request)
        return verified.until if verified else 0

    def identity(self, request: Request) -> Mapping[str, Any] | None:
        verified = self._verified(request)
        return verified.claims if verified else None

    def authenticated_userid(self, request: Request) -> str | None:
        # A row rule must name the caller that was let in, though the token expire meanwhile.
        access: Access | None = request.__dict__.get(_ACCESS)
        if access is not None:
            return access.caller.id
        verified = self._verified(request)
        return verified.caller.id if verified else None

    def permits(self, request: Request, context: Any, permission: str) -> Any:
        """An application's own views need a token, or whatever their context's ACL asks."""
        if is_our_route(request.__dict__.get("matched_route")):
            return _LEFT_TO_POLICIES
        verified = self._verified(request)
        if not any(hasattr(place, "__acl__") for place in lineage(context)):
            return Allowed("The token is valid.") if verified else Denied("No valid token.")
        principals = [Everyone]
        if verified:
            roles = (f"role:{role}" for role in verified.caller.roles)
            principals += [Authenticated, f"user:{verified.caller.id}", *roles]
        return ACLHelper().permits(context, principals, permission)

    def remember(self, request: Request, userid: str, **options: Any) -> list[tuple[str, str]]:
        return []

    def forget(self, request: Request, **options: Any) -> list[tuple[str, str]]:
        return []

    def _verified(self, request: Request) -> Verified | None:
        header = request.environ.get("HTTP_AUTHORIZATION")
        try:
            return self._verifier.verify(header) if header else None
        except ApiError:
            return None


def access_for(request: Request) -> Access:
    """What this request's caller may do. Raises 401 for a bad token."""
    access: Access | None = request.__dict__.get(_ACCESS)
    if access is None:
        if not state_of(request).standalone:  # a view on a host's own route passes no edge
            request.add_response_callback(_keep_from_other_callers)
        access = request.__dict__[_ACCESS] = Access(request, _caller(request))
        request.environ["gateway.user"] = access.caller.id  # for the log line
    return access


def is_operator(request: Request) -> bool:
    return state_of(request).settings.push.operator_role in access_for(request).caller.roles


def may_operate(request: Request) -> bool:
    """Where nobody has to sign in, nobody has a role, and all may do everything."""
    return state_of(request).is_open or is_operator(request)


def is_our_route(route: Any) -> bool:
    return route is not None and route.name.startswith("gateway.")


def is_ours(request: Request) -> bool:
    """Whether the gateway answers this request, through the mounted API or one of its views."""
    held = request.__dict__
    return (
        state_of(request).standalone or _ACCESS in held or is_our_route(held.get("matched_route"))
    )


def _keep_from_other_callers(request: Request, response: Response) -> None:
    is_open = request.registry.queryUtility(ISecurityPolicy) is None
    varies_by = credential_headers(state_of(request).settings.auth, is_open)
    instruct_caches(response, response.status_code, varies_by)


def _caller(request: Request) -> Caller:
    policy = request.registry.queryUtility(ISecurityPolicy)
    if isinstance(policy, JwtPolicy):
        return policy.caller(request)
    if policy is None:
        if state_of(request).settings.auth == "jwt":
            raise ConfigError('gateway.auth = jwt takes effect only with config.include("gateway")')
        return _ANYONE
    # The host's ACLs have had their say through the view's permission.
    user = request.authenticated_userid
    if user is None:
        return _ANYONE
    identity = request.identity
    is_mapping = isinstance(identity, Mapping)
    roles = (identity.get("roles") if is_mapping else getattr(identity, "roles", None)) or ()
    roles = [roles] if isinstance(roles, str) else roles
    return Caller(str(user), frozenset(str(getattr(role, "name", role)) for role in roles))
