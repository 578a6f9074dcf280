class ProjectsController < ApplicationController
  def index
    render json: Project.order(:name).pluck(:name)
  end

  def create
    render status: :created, json: Project.create!(params.permit(:name, :team_id)).reload
  end

  def update
    Project.find(params[:id]).update!(params.permit(:name))
  end

  def destroy
    Project.find(params[:id]).destroy!
  end
end
