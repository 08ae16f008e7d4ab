"""The headers that tell a browser what the desk's pages may do."""

_CONTENT_SECURITY_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    # Plotly styles its charts inline, and saves a chart's picture from a blob.
    "style-src 'self' 'unsafe-inline'",
    "img-src 'self' data: blob:",
    "connect-src 'self'",
    "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
)
SAFETY_HEADERS = {
    "Content-Security-Policy": "; ".join(_CONTENT_SECURITY_POLICY),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
    # An address can hold positions. With "no-referrer", our own forms would have the Origin "null".
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
"""Every answer has these, unless its route sets one itself."""
