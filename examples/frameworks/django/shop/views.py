from django.http import HttpRequest, HttpResponse, JsonResponse, StreamingHttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path
from django.views import View

from shop.models import Project


class Projects(View):
    def get(self, request: HttpRequest) -> HttpResponse:
        names = Project.objects.order_by("name").values_list("name", flat=True)
        return StreamingHttpResponse(f"{name}\n" for name in names.iterator())

    def post(self, request: HttpRequest) -> HttpResponse:
        project = Project.objects.create(name=request.POST["name"])
        return JsonResponse({"account_id": project.account_id}, status=201)


class OneProject(View):
    def post(self, request: HttpRequest, pk: int) -> HttpResponse:
        project = get_object_or_404(Project, pk=pk)
        project.name = request.POST["name"]
        project.save()
        return HttpResponse(status=204)

    def delete(self, request: HttpRequest, pk: int) -> HttpResponse:
        get_object_or_404(Project, pk=pk).delete()
        return HttpResponse(status=204)


urlpatterns = [
    path("projects", Projects.as_view()),
    path("projects/<int:pk>", OneProject.as_view()),
]
