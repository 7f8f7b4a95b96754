"""The routes of the home page."""

from streamseg.web.api import Routes

ROUTES: Routes = {}
